import { AssertionError } from "node:assert";
import { inspect } from "node:util";
import { toError } from "../../base/errors.ts";
import { Deferred } from "../../time/tasks/deferred.ts";
import { nextTurn } from "../system-waits.ts";

type State<Value> = { value: Value } | { error: Error } | undefined;
type ErrorClass<Instance extends Error> = abstract new (...args: never[]) => Instance;

/** The value that it has by now. Fails if it has failed, or has no result. For a promise, await the answer. */
export function successResultOf<Value>(deferred: Deferred<Value>): Value;
export function successResultOf<Value>(promise: PromiseLike<Value>): Promise<Value>;
export function successResultOf<Value>(work: PromiseLike<Value>): Value | Promise<Value> {
  return examine(work, (state) => (state && "value" in state ? state.value : refuse("a success", state)));
}

/** The error that it has failed with by now, which must be of one of these classes if any is given. */
export function failureResultOf<Value, Failure extends Error = Error>(
  deferred: Deferred<Value>,
  ...classes: ErrorClass<Failure>[]
): Failure;
export function failureResultOf<Failure extends Error = Error>(
  promise: PromiseLike<unknown>,
  ...classes: ErrorClass<Failure>[]
): Promise<Failure>;
export function failureResultOf(
  work: PromiseLike<unknown>,
  ...classes: ErrorClass<Error>[]
): Error | Promise<Error> {
  const wanted = classes.length === 0 ? [Error] : classes;
  return examine(work, (state) => {
    if (state && "error" in state && wanted.some((kind) => state.error instanceof kind)) return state.error;
    return refuse(`a failure with ${wanted.map(({ name }) => name).join(" or ")}`, state);
  });
}

/** Fails if it has a result by now. A later failure is kept for `failureResultOf`, and is not reported as unhandled. */
export function assertNoResult<Value>(deferred: Deferred<Value>): void;
export function assertNoResult(promise: PromiseLike<unknown>): Promise<void>;
export function assertNoResult(work: PromiseLike<unknown>): void | Promise<void> {
  return examine(work, (state) => state && refuse("no result", state));
}

/** A Deferred shows its state at once. A promise shows it after a turn of the loop, in which no fake time passes. */
function examine<Value, Verdict>(
  work: PromiseLike<Value>,
  judge: (state: State<Value>) => Verdict,
): Verdict | Promise<Verdict> {
  let state: State<Value>;
  const onValue = (value: Value): Value => (state = { value }).value;
  const onError = (error: unknown): Error => (state = { error: toError(error) }).error;
  if (work instanceof Deferred) (work as Deferred<Value>).addCallbacks(onValue, onError);
  work.then(onValue, onError);
  return work instanceof Deferred ? judge(state) : nextTurn().then(() => judge(state));
}

function refuse(expected: string, state: State<unknown>): never {
  let found = "no result yet";
  if (state)
    found = "value" in state ? `the value ${inspect(state.value)}` : `the failure ${inspect(state.error)}`;
  throw new AssertionError({ message: `expected ${expected}, and found ${found}` });
}
