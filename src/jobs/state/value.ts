import { ConfigError } from "../../base/errors.ts";
import { isRecord } from "../../base/options.ts";

const LARGEST_STATE = 64 * 1024;
const DEEPEST = 64;

export type State = Record<string, unknown>;

/** The keys of a first value, and of the objects in it. */
export interface Keys {
  readonly [key: string]: Keys;
}

/** Throws a `ConfigError` that names the field, unless JSON would give back exactly this state. */
export function stateToJson(state: unknown): string {
  if (!isRecord(state)) throw new ConfigError("state: must be an object, such as { cursor: 0 }");
  checkValue(state, "state", []);
  const json = JSON.stringify(state);
  const size = Buffer.byteLength(json);
  if (size <= LARGEST_STATE) return json;
  const [largest] = Object.entries(state)
    .map(([key, value]) => ({ key, length: JSON.stringify(value).length }))
    .sort((one, other) => other.length - one.length);
  throw new ConfigError(
    `${fieldOf("state", largest?.key ?? "")}: makes the state ${size} bytes, and the limit is ${LARGEST_STATE}: keep less in it`,
  );
}

export function keysOf(value: unknown): Keys {
  const entries = isRecord(value) ? Object.entries(value) : [];
  return Object.fromEntries(entries.map(([key, inner]) => [key, keysOf(inner)]));
}

/** Adds the keys of `first` that are not `known` from the first value before. One that a run deleted stays deleted. */
export function withNewKeys(saved: State, first: State, known: Keys = {}): State {
  const merged = new Map(Object.entries(saved));
  for (const [key, value] of Object.entries(first)) {
    const kept = merged.get(key);
    const knownBelow = Object.hasOwn(known, key) ? known[key] : undefined;
    if (isRecord(kept) && isRecord(value))
      merged.set(key, withNewKeys(kept as State, value as State, knownBelow));
    else if (!merged.has(key) && !knownBelow) merged.set(key, value);
  }
  return Object.fromEntries(merged);
}

function checkValue(value: unknown, field: string, parents: readonly unknown[]): void {
  const fault = faultOf(value, parents);
  if (fault) throw new ConfigError(`${field}: ${fault}`);
  if (typeof value !== "object" || value === null) return;
  const path = [...parents, value];
  for (const [key, inner] of Array.isArray(value) ? value.entries() : Object.entries(value))
    checkValue(inner, fieldOf(field, key), path);
}

function faultOf(value: unknown, parents: readonly unknown[]): string | undefined {
  if (value === null || typeof value === "string" || typeof value === "boolean") return undefined;
  if (value === undefined) return "undefined is not JSON: use null, or delete the key";
  if (typeof value === "number") return Number.isFinite(value) ? undefined : `${value} is not JSON: use null`;
  if (typeof value === "bigint") return "a bigint is not JSON: keep String(value)";
  if (typeof value !== "object") return `a ${typeof value} is not JSON: keep only data`;
  if (parents.includes(value)) return "contains itself, which JSON cannot";
  if (parents.length >= DEEPEST) return `is nested more than ${DEEPEST} deep`;
  if (value instanceof Date) return "a Date is not JSON: keep date.getTime() or date.toISOString()";
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (Array.isArray(value) || prototype === null || Object.getPrototypeOf(prototype) === null)
    return undefined;
  return `a ${value.constructor.name} is not JSON: keep a plain object, an array or text`;
}

function fieldOf(parent: string, key: string | number): string {
  if (typeof key === "string" && /^[a-z_$][\w$]{0,63}$/i.test(key)) return `${parent}.${key}`;
  return `${parent}[${JSON.stringify(typeof key === "string" ? key.slice(0, 64) : key)}]`;
}
