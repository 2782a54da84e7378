import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import * as z from "zod";
import { ConfigError, faultsOf } from "./errors.ts";
import { suggest } from "./suggest.ts";

/** An object of options that refuses an unknown key, and suggests the one that was meant. */
export function optionsSchema<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape);
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === "unrecognized_keys"
        ? issue.keys.map((key) => `unknown option "${key}": ${suggest(key, known)}`).join("\n")
        : undefined,
  });
}

/** PEM text is refused here, or a key would be printed as the name of a missing file. */
const isFile = (value: unknown): boolean =>
  value instanceof URL
    ? value.protocol === "file:"
    : typeof value === "string" && value !== "" && !value.includes("-----BEGIN");

/** A path or a `file:` URL, which becomes an absolute path. */
export const fileOption: z.ZodType<string> = z
  .custom<string | URL>(isFile, 'must be a file, such as new URL("./_ca.pem", import.meta.url)')
  .transform((path) => (path instanceof URL ? fileURLToPath(path) : resolve(path)));

/** Parses options, or throws a `ConfigError` with one fault for each wrong field. */
export function parseOptions<Parsed>(schema: z.ZodType<Parsed>, options: unknown, owner?: string): Parsed {
  const result = schema.safeParse(options);
  if (result.success) return result.data;
  throw new ConfigError(
    result.error.issues.flatMap((issue) =>
      issue.message
        .split("\n")
        .map((line) => [owner, issue.path.join("."), line.replace(/^Invalid (input|option): /, "")])
        .map((parts) => parts.filter(Boolean).join(": ")),
    ),
  );
}

/** Runs two independent checks, and throws one `ConfigError` with the faults of both. */
export function parseBoth<First, Second>(first: () => First, second: () => Second): [First, Second] {
  const faults: string[] = [];
  const results = [first, second].map((parse) => {
    try {
      return parse();
    } catch (error) {
      return void faults.push(...faultsOf(error));
    }
  });
  if (faults.length > 0) throw new ConfigError(faults);
  return results as [First, Second];
}

/** An object of named values, and so no array. */
export function isRecord(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The options that have one of these names. */
export function pick(options: object, names: readonly string[]): Record<string, unknown> {
  const picked: Record<string, unknown> = {};
  for (const name of Object.keys(options))
    if (names.includes(name)) picked[name] = options[name as keyof object];
  return picked;
}

export function namesOf<Shape extends object>(shape: Shape): (keyof Shape & string)[] {
  return Object.keys(shape) as (keyof Shape & string)[];
}
