import { stableHash } from "../../base/hash.ts";
import type { Animation } from "../simulator/simulator.ts";
import type { NamedPoint } from "./name-points.ts";
import type { CheckedPoint } from "./point.ts";
import { FORMATS } from "./values/formats.ts";
import { encodeValue, ModbusValueError } from "./values/encode.ts";
import { textCapacity } from "./values/text.ts";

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
  const exponents = points.flatMap(({ table, order, scaleRegister: address }) =>
    address === undefined ? [] : [{ table, address, order, type: "int16" as const, size: 1, missing: [] }],
  );
  return (set, seconds) => {
    const cells = new Map<string, number>();
    const put = (point: CheckedPoint, words: readonly number[]): void => {
      const key = `${point.table} ${point.address}`;
      // Bits and bytes share their register.
      const isPart = point.bit !== undefined || (point.byte !== undefined && point.type !== "string");
      if (isPart) cells.set(key, (cells.get(key) ?? 0) | (words[0] ?? 0));
      set(point.table, point.address, isPart ? [cells.get(key) ?? 0] : words);
    };
    for (const point of points) put(point, wordsAt(point, seconds));
    for (const exponent of exponents) put(exponent, encodeValue(exponent, POWER));
  };
}

function wordsAt(point: NamedPoint, seconds: number): number[] {
  const hash = stableHash(point.name);
  const wave = Math.sin((2 * Math.PI * seconds) / (20 + (hash % 100)) + hash);
  const unscaled = { ...point, scale: 1, offset: 0, missing: [] };
  if (point.type === "bool") return encodeValue(unscaled, wave > 0);
  if (point.type === "string") return encodeValue(point, "SIMULATED".slice(0, textCapacity(point)));

  const unit = point.unit?.toLowerCase() ?? "";
  const [level, swing] = TYPICAL.get(unit) ?? [20 + (hash % 60), 10];
  const value = COUNTS_UP.test(unit) ? 1000 + (seconds % COUNTER_PERIOD) / 10 : level + swing * wave;
  const step = (point.scale ?? 1) * (point.scaleRegister === undefined ? 1 : 10 ** POWER);
  const raw = (value - (point.offset ?? 0)) / step;
  try {
    return encodeValue(unscaled, FORMATS[point.type].range ? Math.round(raw) : raw);
  } catch (error) {
    if (!(error instanceof ModbusValueError)) throw error;
    // Every type holds these.
    return encodeValue(unscaled, Math.round(60 + 40 * wave));
  }
}
