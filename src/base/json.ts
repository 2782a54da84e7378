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
