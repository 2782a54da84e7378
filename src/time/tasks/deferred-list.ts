import { Deferred } from "./deferred.ts";
import { FirstError } from "./errors.ts";

type ListedResult<Value> = [succeeded: true, value: Value] | [succeeded: false, error: Error];

export interface DeferredListOptions<FirstOnly extends boolean = boolean> {
  /** Fire at the first success, with `[value, index]`. If all fail, it fires with the list of failures. */
  fireOnOneCallback?: FirstOnly | undefined;
  /** Fail at the first failure, with a `FirstError`. */
  fireOnOneErrback?: boolean | undefined;
  /** Take each failure out of its own Deferred, where it would otherwise be left unhandled. */
  consumeErrors?: boolean | undefined;
}

type Outcome<Value, FirstOnly> =
  ListedResult<Value>[] | (FirstOnly extends true ? [value: Value, index: number] : never);

/** Fires when all of some Deferreds have, with their results in order. */
export class DeferredList<Value, FirstOnly extends boolean = false> extends Deferred<
  Outcome<Value, FirstOnly>
> {
  readonly #members: readonly Deferred<Value>[];

  constructor(members: Iterable<PromiseLike<Value>>, options: DeferredListOptions<FirstOnly> = {}) {
    super();
    this.#members = Array.from(members, (member) => Deferred.from(member));
    const results = new Array<ListedResult<Value>>(this.#members.length);
    let left = results.length;
    const record = (index: number, result: ListedResult<Value>): void => {
      results[index] = result;
      left--;
      if (this.called) return;
      if (result[0] && options.fireOnOneCallback)
        this.callback([result[1], index] as Outcome<Value, FirstOnly>);
      else if (!result[0] && options.fireOnOneErrback) this.errback(new FirstError(result[1], index));
      else if (left === 0) this.callback(results);
    };
    if (left === 0 && !options.fireOnOneCallback) this.callback(results);
    for (const [index, member] of this.#members.entries()) {
      member.addCallbacks(
        (value) => {
          record(index, [true, value]);
          return value;
        },
        (error) => {
          record(index, [false, error]);
          return options.consumeErrors ? undefined : error;
        },
      );
    }
  }

  /** Cancels each member, if the list has not fired. */
  override cancel(): void {
    if (this.called || this.#members.length === 0) super.cancel();
    else for (const member of this.#members) member.cancel();
  }
}
