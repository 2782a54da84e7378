import { messageOf } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { hideSecrets } from "../../base/secrets/hide.ts";

const MORE = "…";
/** What a number, or the punctuation around a value, is taken to cost. */
const VALUE_COST = 8;
const DEEPEST = 16;

export interface Excerpt {
  /** Plain JSON, with `…` where something was left out. */
  readonly value: unknown;
  readonly truncated: boolean;
}

/** The start of a result's JSON form, of about `limit` characters. Its cost does not grow with a list's length. */
export function excerpt(result: unknown, limit: number): Excerpt {
  const pruner = new Pruner(limit);
  try {
    return { value: JSON.parse(toJson(pruner.prune(result, 0))), truncated: pruner.truncated };
  } catch (error) {
    return { value: `${MORE} ${messageOf(error).slice(0, limit)}`, truncated: true };
  }
}

/** Copies as much of a value as fits, and leaves its conversion to `toJson`. */
class Pruner {
  truncated = false;

  constructor(private room: number) {}

  prune(value: unknown, depth: number): unknown {
    this.room -= VALUE_COST;
    if (typeof value === "string") return this.#text(value);
    if (typeof value !== "object" || value === null) return value;
    if (depth > DEEPEST) return this.#cut();
    if (value instanceof Uint8Array || value instanceof ArrayBuffer) {
      const bytes = value instanceof Uint8Array ? value : new Uint8Array(value);
      return this.#text(Buffer.from(bytes.subarray(0, Math.max(1, this.room))).toString("base64"));
    }
    if (value instanceof Error) return this.prune({ name: value.name, message: value.message }, depth);
    if ("toJSON" in value && typeof value.toJSON === "function")
      return this.prune((value as { toJSON(): unknown }).toJSON(), depth + 1);
    if (Array.isArray(value) || value instanceof Set || ArrayBuffer.isView(value))
      return this.#list(value as Iterable<unknown>, depth + 1);
    return this.#fields(value instanceof Map ? value : fieldsOf(value), depth + 1);
  }

  #text(whole: string): string {
    const text = hideSecrets(whole);
    const kept = text.slice(0, Math.max(0, this.room));
    this.room -= kept.length;
    return kept.length < text.length ? kept + this.#cut() : text;
  }

  #list(items: Iterable<unknown>, depth: number): unknown[] {
    const kept: unknown[] = [];
    for (const item of items) {
      if (this.room <= 0) return [...kept, this.#cut()];
      kept.push(this.prune(item, depth));
    }
    return kept;
  }

  #fields(fields: Iterable<[unknown, unknown]>, depth: number): Map<string, unknown> {
    const kept = new Map<string, unknown>();
    for (const [key, value] of fields) {
      if (this.room <= 0) return kept.set(MORE, this.#cut());
      kept.set(this.#text(String(key)), this.prune(value, depth));
    }
    return kept;
  }

  #cut(): string {
    this.truncated = true;
    return MORE;
  }
}

function* fieldsOf(object: object): Generator<[string, unknown]> {
  for (const key of Object.keys(object)) yield [key, (object as Record<string, unknown>)[key]];
}
