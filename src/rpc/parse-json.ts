import { PollwrightError } from "../base/errors.ts";

/** Schemas and `JSON.stringify` recurse, so deeper input could overflow the stack. */
const DEEPEST_NESTING = 64;
const [QUOTE, BACKSLASH, OPEN_ARRAY, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\[]{}');

export class NestingError extends PollwrightError {}

/** Parses a caller's JSON. Throws a `SyntaxError`, or a `NestingError` before any parsing. */
export function parseJson(text: string): unknown {
  if (text.length > 2 * DEEPEST_NESTING && nestsTooDeep(text))
    throw new NestingError(`the JSON nests more than ${DEEPEST_NESTING} levels deep`);
  return JSON.parse(text);
}

function nestsTooDeep(text: string): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length && depth <= DEEPEST_NESTING; at++) {
    const character = text.charCodeAt(at);
    if (character === QUOTE) inString = !inString;
    else if (inString) at += Number(character === BACKSLASH);
    else if (character === OPEN_ARRAY || character === OPEN_OBJECT) depth++;
    else if (character === CLOSE_ARRAY || character === CLOSE_OBJECT) depth--;
  }
  return depth > DEEPEST_NESTING;
}
