// How options are compared: across a reload, and between the jobs of a fleet.

const DEEPEST = 16;

/** Plain data by content, in order. A function or an instance may hide its state, so it must be the very same one. */
export function isSameValue(one: unknown, other: unknown, depth = 0): boolean {
  if (Object.is(one, other)) return true;
  if (isPlain(one)) {
    if (!isPlain(other) || Array.isArray(one) !== Array.isArray(other) || depth === DEEPEST) return false;
    const keys = Object.keys(other);
    let at = 0;
    for (const key in one)
      if (key !== keys[at++] || !isSameValue(one[key], other[key], depth + 1)) return false;
    return at === keys.length;
  }
  if (one instanceof RegExp) return other instanceof RegExp && String(one) === String(other);
  if (one instanceof URL) return other instanceof URL && one.href === other.href;
  if (one instanceof URLSearchParams)
    return other instanceof URLSearchParams && String(one) === String(other);
  return one instanceof Uint8Array && other instanceof Uint8Array && Buffer.compare(one, other) === 0;
}

/**
 * A copy for `isSameValue`, since a loop may change one object between two jobs.
 * An instance or a circle cannot be copied, and so equals nothing.
 */
export function snapshot(value: unknown, around: readonly object[] = []): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (value instanceof RegExp) return new RegExp(value);
  if (value instanceof URL) return new URL(value);
  if (value instanceof URLSearchParams) return new URLSearchParams(value);
  if (value instanceof Uint8Array) return Buffer.from(value);
  if (!isPlain(value) || around.length === DEEPEST || around.includes(value)) return Symbol("unknown");
  const path = [...around, value];
  if (Array.isArray(value)) return value.map((part) => snapshot(part, path));
  const copy = { ...value };
  for (const key in copy) copy[key] = snapshot(copy[key], path);
  return copy;
}

/** Remembers what was made of recent options, so that a fleet's equal ones are checked once. */
export class RecentOptions<Value> {
  /** The most recently made is first. */
  readonly #entries: { copy: unknown; value: Value }[] = [];

  constructor(
    private readonly size: number,
    private readonly stillHolds: (value: Value) => boolean = () => true,
  ) {}

  get(options: unknown, make: (copy: unknown) => Value): Value {
    const known = this.#entries.find(
      ({ copy, value }) => isSameValue(options, copy) && this.stillHolds(value),
    );
    if (known) return known.value;
    const copy = snapshot(options);
    const value = make(copy);
    if (this.#entries.unshift({ copy, value }) > this.size) this.#entries.pop();
    return value;
  }
}

function isPlain(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === Array.prototype || prototype === null;
}
