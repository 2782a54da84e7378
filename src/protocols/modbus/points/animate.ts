import { stableHash } from "../../../base/hash.ts";
import { textCapacity } from "../../../points/encode.ts";
import { FORMATS } from "../../../points/formats.ts";
import { ModbusValueError } from "../errors.ts";
import type { Animation } from "../simulator/simulator.ts";
import type { NamedPoint } from "./name-points.ts";
import { type CheckedPoint, encodeValue, ownAddresses, powerEncoding } from "./point.ts";

/** What every scale register holds. */
const POWER = -1;
/** A level and a swing that look right for a unit of measure. */
const TYPICAL = new Map<string, readonly [level: number, swing: number]>([
  ["v", [230, 2]],
  ["a", [12, 3]],
  ["w", [2800, 600]],
  ["kw", [28, 6]],
  ["hz", [50, 0.05]],
  ["°c", [45, 8]],
  ["bar", [2.5, 0.4]],
]);
const COUNTS_UP = /^[kmg]?(wh|varh|vah)$|^m[3³]$/;
/** Counters start again after this many seconds. */
const COUNTER_PERIOD = 604_800;

/** Gives each point a plausible value that moves. */
export function animatePoints(points: readonly NamedPoint[]): Animation {
  const exponents = points.flatMap((point) =>
    point.scaleRegister === undefined
      ? []
      : [{ ...powerEncoding(point), table: point.table, address: point.scaleRegister }],
  );
  return (set, seconds) => {
    const cells = new Map<string, number>();
    const put = (point: CheckedPoint, words: readonly number[]): void => {
      const { table, address, type, bit, bits, byte, wide } = point;
      // Bits and bytes share their register.
      const isPart = bit !== undefined || bits || (byte && type !== "string");
      const merge = (word: number, at: number): number => {
        const key = `${table} ${address + at / (wide ? 2 : 1)}`;
        return cells.set(key, (cells.get(key) ?? 0) | word).get(key) as number;
      };
      set(table, address, isPart ? words.map(merge) : words, { wide });
    };
    for (const point of points) {
      const words = wordsAt(point, seconds);
      if (!point.nextWords) put(point, words);
      else ownAddresses(point).forEach((address, at) => put({ ...point, address }, words.slice(at, at + 1)));
    }
    for (const exponent of exponents) put(exponent, encodeValue(exponent, POWER));
  };
}

function wordsAt(point: NamedPoint, seconds: number): number[] {
  const hash = stableHash(point.name);
  const wave = Math.sin((2 * Math.PI * seconds) / (20 + (hash % 100)) + hash);
  const unscaled = { ...point, scale: 1, offset: 0, missing: [] };
  if (point.type === "bool") return encodeValue(unscaled, wave > 0);
  if (point.type === "string") return encodeValue(point, "SIMULATED".slice(0, textCapacity(point)));

  const states = Object.keys(point.states ?? {}).map(Number);
  const state = states[Math.floor(seconds / 20 + hash) % states.length];
  const unit = point.unit?.toLowerCase() ?? "";
  const [level, swing] = TYPICAL.get(unit) ?? [20 + (hash % 60), 10];
  const countsUp = point.kind === "counter" || COUNTS_UP.test(unit);
  const value = state ?? (countsUp ? 1000 + (seconds % COUNTER_PERIOD) / 10 : level + swing * wave);
  const step = (point.scale ?? 1) * (point.scaleRegister === undefined ? 1 : 10 ** POWER);
  const raw = (value - (point.offset ?? 0)) / step;
  try {
    return encodeValue(unscaled, FORMATS[point.type].range ? Math.round(raw) : raw);
  } catch (error) {
    if (!(error instanceof ModbusValueError)) throw error;
    // Every type, and every field of bits, holds these.
    return encodeValue(unscaled, point.bits ? Number(wave > 0) : Math.round(60 + 40 * wave));
  }
}
