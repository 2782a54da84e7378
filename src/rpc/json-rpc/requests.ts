import { messageOf } from "../../base/errors.ts";
import { NestingError, parseJson } from "../parse-json.ts";
import { errorResponse, INVALID_REQUEST, PARSE_ERROR } from "./error-objects.ts";

const LONGEST_BATCH = 1000;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

const utf8 = new TextDecoder("utf-8", { fatal: true });

interface Request {
  readonly method: string;
  readonly params: unknown;
  /** As JSON text. A notification has none. */
  readonly id: string | undefined;
}

/** A request, or the finished response to something that is not one. */
export type Entry = Request | string;

/** Reads a body. A batch is an array. */
export function parseRequests(body: Uint8Array): Entry | Entry[] {
  let text: string;
  let parsed: unknown;
  try {
    parsed = parseJson((text = utf8.decode(body)));
  } catch (error) {
    if (error instanceof NestingError) return invalid(error.message);
    return errorResponse({ code: PARSE_ERROR, message: `Parse error: ${messageOf(error)}` });
  }
  if (!Array.isArray(parsed)) return check(parsed, () => withNumbersAsText(text));
  if (parsed.length === 0) return invalid("the batch is empty");
  if (parsed.length > LONGEST_BATCH) return invalid(`a batch holds at most ${LONGEST_BATCH} requests`);
  let asText: unknown[] | undefined;
  return parsed.map((item, at) => check(item, () => (asText ??= withNumbersAsText(text) as unknown[])[at]));
}

function check(item: unknown, asText: () => unknown): Entry {
  if (typeof item !== "object" || item === null || Array.isArray(item))
    return invalid("a request is an object");
  const { jsonrpc, method, params, id: value } = item as Record<string, unknown>;
  if (value !== undefined && value !== null && typeof value !== "string" && typeof value !== "number")
    return invalid('"id" must be a string, a number or null');
  // A 64-bit id must come back with every digit, and a double holds only 53 bits.
  const isExact = typeof value !== "number" || Number.isSafeInteger(value);
  const id = isExact ? (JSON.stringify(value) as string | undefined) : (asText() as { id: string }).id;
  if (jsonrpc !== "2.0") return invalid('"jsonrpc" must be "2.0"', id);
  if (typeof method !== "string") return invalid('"method" must be a string: the name of a job', id);
  if (params !== undefined && (typeof params !== "object" || params === null))
    return invalid('"params" must be an object or an array, or be left out', id);
  return { method, params, id };
}

function withNumbersAsText(json: string): unknown {
  return JSON.parse(json.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : `"${token}"`)));
}

function invalid(why: string, id?: string): string {
  return errorResponse({ code: INVALID_REQUEST, message: `Invalid Request: ${why}` }, id);
}
