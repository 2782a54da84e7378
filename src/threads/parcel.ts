// What crosses between threads. Structured clone loses a Buffer's class and an error's name and fields, and
// fails on some causes, so these are packed on one side and rebuilt on the other.
import { JobError } from "../base/errors.ts";

/** Clone keeps identity within a message, so `buffers` points into `content` on the other side too. */
export type Parcel<Content> = readonly [content: Content, ...buffers: Uint8Array[]];

export interface PackedError {
  name: string;
  message: string;
  stack: string | undefined;
  fields: Record<string, unknown>;
  isJobError: boolean;
}

/** With the secrets that the thread has read, so that the main one hides them too. */
export type ThreadReply = ({ value: unknown } | { error: PackedError }) & { secrets: string[] };

const BUILT_IN: Record<string, ErrorConstructor> = { RangeError, ReferenceError, SyntaxError, TypeError };

export function pack<Content extends object>(content: Content): Parcel<Content> {
  const buffers: Buffer[] = [];
  const reached = new Set<object>([content]);
  for (const each of reached) {
    if (Buffer.isBuffer(each)) buffers.push(each);
    else for (const part of partsOf(each)) if (typeof part === "object" && part) reached.add(part);
  }
  return [content, ...buffers];
}

export function unpack<Content>([content, ...buffers]: Parcel<Content>): Content {
  for (const bytes of buffers) Object.setPrototypeOf(bytes, Buffer.prototype as object);
  return content;
}

function partsOf(value: object): Iterable<unknown> {
  if (ArrayBuffer.isView(value)) return [];
  if (Array.isArray(value) || value instanceof Set) return value;
  if (value instanceof Map) return [...value].flat() as unknown[];
  return value instanceof Error ? [value.cause] : Object.values(value as Record<string, unknown>);
}

export function packError(error: Error): PackedError {
  const entries = [...Object.entries(error), ...(error.cause === undefined ? [] : [["cause", error.cause]])];
  const fields = Object.fromEntries(entries.filter(canCross)) as Record<string, unknown>;
  return {
    name: String(error.name),
    message: String(error.message),
    stack: error.stack,
    fields,
    isJobError: error instanceof JobError,
  };
}

export function unpackError({ name, message, stack, fields, isJobError }: PackedError): Error {
  const bare = isJobError ? new JobError("", message) : new (BUILT_IN[name] ?? Error)(message);
  const error = Object.assign(bare, fields, { stack });
  return Object.defineProperty(error, "name", { value: name, configurable: true, writable: true });
}

function canCross(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}
