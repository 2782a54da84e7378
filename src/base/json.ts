import { messageOf, PollwrightError } from "./errors.ts";

/**
 * The one JSON form of a job's result. A bigint is its decimal digits as text, bytes are base64 text,
 * and `undefined`, NaN and the infinities are null. Other typed arrays and sets are arrays; maps are objects.
 */
export function toJson(value: unknown, indent?: number): string {
  try {
    return JSON.stringify(value, replace, indent) ?? "null";
  } catch (cause) {
    throw new PollwrightError(`the result has no JSON form: ${messageOf(cause).split("\n", 1)[0]}`, {
      cause,
    });
  }
}

function replace(this: Record<string, unknown>, key: string, value: unknown): unknown {
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null) return value ?? null;
  // A Buffer has already been through its own toJSON.
  const original = this[key];
  if (original instanceof Uint8Array) return Buffer.from(original).toString("base64");
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString("base64");
  if (value instanceof Map) return Object.fromEntries(value);
  if (value instanceof Set || ArrayBuffer.isView(value)) return Array.from(value as Iterable<unknown>);
  if (value instanceof Error) return { name: value.name, message: value.message };
  return value;
}

/** A string, or what Python, C's printf or an Arduino writes for a number that is not finite. */
const STRING_OR_NOT_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"?|[+-]?\b(?:nan(?:\(\w*\))?|inf(?:inity)?|ovf)/gis;

/** `JSON.parse`, which also takes NaN and the infinities, as `null`. */
export function parseDeviceJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return JSON.parse(text.replace(STRING_OR_NOT_FINITE, (token) => (token[0] === '"' ? token : "null")));
  }
}
