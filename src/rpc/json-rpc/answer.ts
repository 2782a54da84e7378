import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import type { Dispatcher, DispatchOptions } from "../dispatch/dispatcher.ts";
import { errorObject, errorResponse } from "./error-objects.ts";
import { type Entry, parseRequests } from "./requests.ts";

export interface AnswerOptions extends DispatchOptions {
  readonly dispatcher: Dispatcher;
  readonly clock: Clock;
}

/** The response to a JSON-RPC body, or nothing if it held only notifications, which it does not wait for. */
export function answer(body: Uint8Array, options: AnswerOptions): Promise<string | undefined> {
  const parsed = parseRequests(body);
  if (!Array.isArray(parsed)) return answerOne(parsed, body.length, options);
  return answerBatch(parsed, Math.ceil(body.length / parsed.length), options);
}

async function answerOne(entry: Entry, size: number, options: AnswerOptions): Promise<string | undefined> {
  const { dispatcher, signal, forwarded } = options;
  if (typeof entry === "string") {
    dispatcher.refused("malformed");
    return entry;
  }
  const { method, params, id } = entry;
  // The sender of a notification is free to leave.
  if (id === undefined) return void dispatcher.dispatch(method, params, { forwarded, size });
  const { result, failure } = await dispatcher.dispatch(method, params, { signal, forwarded, size });
  return failure
    ? errorResponse(errorObject(failure), id)
    : `{"jsonrpc":"2.0","result":${result},"id":${id}}`;
}

async function answerBatch(
  entries: Entry[],
  size: number,
  options: AnswerOptions,
): Promise<string | undefined> {
  const answers: Promise<string | undefined>[] = [];
  function* start(): Generator<unknown> {
    for (const entry of entries) {
      answers.push(answerOne(entry, size, options));
      // Lets the call begin now, so that its time counts towards this slice.
      yield Promise.resolve();
    }
  }
  await inSlices(options.clock, start());
  const responses = (await Promise.all(answers)).filter((response) => response !== undefined);
  return responses.length > 0 ? `[${responses.join(",")}]` : undefined;
}
