// A path into JSON, such as `meters[0].power`. A leading `$` is allowed, as in JSONPath.
//
//   .name  ["any key"]   a key              [2]  [-1]    an element, counted from the start or the end
//   [id=7]               the one element    .*   [*]     every element: a wildcard
//                        with that field    .switch:*    those whose key starts so
import { ConfigError } from "../../base/errors.ts";
import { isRecord } from "../../base/options.ts";
import { suggest } from "../../base/suggest.ts";
import { Miss, textOf } from "../convert.ts";

const LONGEST_PATH = 1000;
const QUOTED = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'`;
const STEP = new RegExp(
  String.raw`\.(?<bare>[^.[\]]+)|\.?\[ *(?:(?<index>-?\d+|\*)|(?<quoted>${QUOTED})|` +
    String.raw`(?<field>[^?=[\]'" ]+) *==? *(?<wanted>${QUOTED}|[^[\]'"]*[^[\]'" ])) *\]`,
  "y",
);

/** A key or an index. With `wanted`, the element whose field `key` has that value. */
export interface Step {
  readonly key: string;
  readonly wanted: string | undefined;
  /** The path up to this step, for messages. */
  readonly parent: string;
}

/** The steps up to a wildcard, or to the path's end. */
export interface Part {
  readonly steps: Step[];
  /** How the keys of the wildcard's elements start. */
  prefix?: string;
}

/** Gives one part more than the path has wildcards. Errors call the place where it starts `whole`. */
export function parsePath(path: string, whole: string): Part[] {
  if (path.length > LONGEST_PATH) throw new ConfigError(`it has over ${LONGEST_PATH} characters`);
  const text = /^\$($|[.[])/.test(path) ? path.slice(1) : `.${path.replace(/^\./, "")}`;
  const parts: Part[] = [{ steps: [] }];
  for (let at = 0; at < text.length; at = STEP.lastIndex) {
    STEP.lastIndex = at;
    const { bare, index, quoted, field, wanted } = STEP.exec(text)?.groups ?? {};
    const key = bare ?? index ?? field ?? unquote(quoted);
    if (key === undefined) {
      throw new ConfigError(
        `"${path}" is not a path: write one like meters[0].power, meters[*].power, meters[id=7].power or data["a.b"]`,
      );
    }
    const parent = text.slice(0, at).replace(/^\./, "") || whole;
    const part = parts.at(-1) as Part;
    if ((bare ?? index)?.endsWith("*")) {
      part.prefix = key.slice(0, -1);
      parts.push({ steps: [] });
    } else part.steps.push({ key, wanted: unquote(wanted), parent });
  }
  return parts;
}

function unquote(text: string | undefined): string | undefined {
  return text && /^["']/.test(text) ? text.slice(1, -1).replace(/\\(.)/g, "$1") : text;
}

/** The value at the end of the steps, or a `Miss`. A `null` on the way is the API's "no value", and no miss. */
export function follow(start: unknown, steps: readonly Step[]): unknown {
  let value = start;
  for (const step of steps) {
    if (value === null || value instanceof Miss) break;
    value = step.wanted === undefined ? child(value, step) : onlyMatch(value, step);
  }
  return value;
}

function child(value: unknown, { key, parent }: Step): unknown {
  if (isRecord(value)) {
    if (Object.hasOwn(value, key)) return (value as Record<string, unknown>)[key];
    return new Miss(() => `${parent} has no key "${key}": ${suggest(key, Object.keys(value))}`);
  }
  if (!Array.isArray(value)) return new Miss(() => `${parent} is ${kindOf(value)}, so it has no "${key}"`);
  if (!/^-?\d+$/.test(key)) return new Miss(() => `${parent} is an array: put [0] or [*] before "${key}"`);
  const element: unknown = value.at(Number(key));
  if (element !== undefined) return element;
  return new Miss(() => `${parent} has no element ${key}: its length is ${value.length}`);
}

function onlyMatch(value: unknown, { key, wanted, parent }: Step): unknown {
  if (typeof value !== "object")
    return new Miss(() => `${parent} is ${kindOf(value)}, so it has no elements`);
  const elements = Object.values(value as object).filter(isRecord) as Record<string, unknown>[];
  const matches = elements.filter((element) => textOf(element[key]) === wanted);
  if (matches.length === 1) return matches[0];
  return new Miss(() => {
    const [first] = elements;
    if (!first || elements.some((element) => Object.hasOwn(element, key)))
      return `${matches.length} elements of ${parent} have ${key}=${wanted}, and exactly one must`;
    return `the elements of ${parent} have no key "${key}": ${suggest(key, Object.keys(first))}`;
  });
}

export function kindOf(value: unknown): string {
  if (typeof value === "string") return "text";
  if (typeof value !== "object") return `a ${typeof value}`;
  return Array.isArray(value) ? "an array" : "an object";
}
