// The reverse of a poll: from a device's values to its registers, so that a simulator can play it.
import { isRecord } from "../../../base/options.ts";
import { suggest } from "../../../base/suggest.ts";
import { encode } from "../../../points/encode.ts";
import type { PointValue } from "../../../points/options.ts";
import { ModbusValueError } from "../errors.ts";
import { type Definition, modelsWith } from "./definitions.ts";
import { END_OF_CHAIN, MARKER } from "./discovery.ts";
import {
  blankOf,
  encodingOf,
  type Group,
  isNumberType,
  type ModelPoint,
  type SunSpecModel,
  type SunSpecPoints,
} from "./model.ts";

/** In the order in which they are tried. */
const POWERS = [0, -1, -2, -3, -4, -5, -6, 1, 2, 3, 4, 5, 6];

/**
 * The registers of a device with these models, from the marker to the end of the chain. A point that is left
 * out is not implemented. A scale factor that is left out is chosen to fit its points.
 */
export function sunSpecRegisters(
  models: readonly SunSpecModel[],
  { definitions }: { definitions?: readonly Definition[] | undefined } = {},
): number[] {
  const defined = modelsWith(definitions);
  const chain = models.flatMap(({ id, points }) => {
    const model = defined.get(id);
    if (!model) throw new ModbusValueError(`model ${id} is unknown: add its JSON file to definitions`);
    try {
      const words = groupWords(model, { ...countsOf(model, points), ...points }, {});
      return [id, words.length, ...words];
    } catch (error) {
      if (error instanceof ModbusValueError) error.message = `model ${id}: ${error.message}`;
      throw error;
    }
  });
  return [...MARKER, ...chain, END_OF_CHAIN, 0];
}

/** The points that say how often the groups repeat. */
function countsOf(group: Group, values: SunSpecPoints): SunSpecPoints {
  const counts: SunSpecPoints = {};
  for (const inner of group.groups) {
    const repeats = repeatsOf(inner, values);
    const name = inner.count === 0 ? group.points.find(({ type }) => type === "count")?.name : inner.count;
    if (typeof name === "string") counts[name] = repeats.length;
    Object.assign(counts, countsOf(inner, repeats[0] ?? {}));
  }
  return counts;
}

function repeatsOf({ name, count }: Group, outer: SunSpecPoints): SunSpecPoints[] {
  const given = outer[name] ?? (count === undefined ? {} : []);
  const repeats = count === undefined ? [given] : given;
  if (!Array.isArray(repeats) || !repeats.every(isRecord))
    throw new ModbusValueError(`${name} takes ${count === undefined ? "an object" : "an array"} of points`);
  const length = typeof count === "number" && count > 0 ? count : repeats.length;
  return Array.from({ length }, (_, at) => (repeats[at] ?? {}) as SunSpecPoints);
}

function groupWords(group: Group, given: SunSpecPoints, outerPowers: SunSpecPoints): number[] {
  const names = [...group.points, ...group.groups].map(({ name }) => name);
  const stranger = Object.keys(given).find((name) => !names.includes(name));
  if (stranger) throw new ModbusValueError(`there is no point ${stranger}: ${suggest(stranger, names)}`);
  const own: SunSpecPoints = {};
  for (const { name, type } of group.points)
    if (type === "sunssf") own[name] = name in given ? (given[name] ?? null) : powerFor(name, group, given);
  const values = { ...given, ...own };
  const powers = { ...outerPowers, ...own };
  const powerOf = ({ scaleFactor = 0 }: ModelPoint): number =>
    Number(typeof scaleFactor === "number" ? scaleFactor : powers[scaleFactor]);
  return [
    ...group.points.flatMap((point) => pointWords(point, values[point.name], powerOf(point))),
    ...group.groups.flatMap((inner) =>
      repeatsOf(inner, given).flatMap((one) => groupWords(inner, one, powers)),
    ),
  ];
}

/** Without a power that fits, it gives 0, so that the point that does not fit is named. */
function powerFor(factor: string, group: Group, given: SunSpecPoints): number {
  const fits = (group: Group, values: SunSpecPoints, power: number): boolean => {
    try {
      for (const point of group.points)
        if (point.scaleFactor === factor) pointWords(point, values[point.name], power);
    } catch {
      return false;
    }
    return group.groups.every((inner) => repeatsOf(inner, values).every((one) => fits(inner, one, power)));
  };
  return POWERS.find((power) => fits(group, given, power)) ?? 0;
}

export function pointWords(
  point: ModelPoint,
  given: SunSpecPoints[string] | undefined,
  power: number,
  refuse = (reason: string): never => {
    throw new ModbusValueError(`${point.name} cannot hold that value: ${reason}`);
  },
): number[] {
  if (given === undefined || given === null) return blankOf(point);
  const { type, states = {} } = point;
  if (type !== "string" && !isNumberType(type))
    return refuse("network addresses cannot be played or written");
  const state = Object.entries(states).find(([, symbol]) => symbol === given)?.[0];
  if (point.states && typeof given === "string" && state === undefined)
    return refuse(suggest(given, Object.values(states)));
  // An accumulator at 0 is not implemented, and a test of a waking device wants just that.
  const encoding = { ...encodingOf(point), ...(given === 0 && { missing: [] }) };
  return encode(encoding, state === undefined ? (given as PointValue) : Number(state), power, refuse);
}
