import { JobError } from "../base/errors.ts";

/** Structured clone drops an error's name and fields, and fails on some causes, so errors cross as data. */
interface PackedError {
  name: string;
  message: string;
  stack: string | undefined;
  fields: Record<string, unknown>;
  isJobError: boolean;
}

export type ThreadReply = { value: unknown } | { error: PackedError };

const BUILT_IN: Record<string, ErrorConstructor> = { RangeError, ReferenceError, SyntaxError, TypeError };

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
