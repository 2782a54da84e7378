import * as z from "zod";
import { ConfigError } from "../../../base/errors.ts";
import { isRecord, namesOf, optionsSchema, parseOptions } from "../../../base/options.ts";
import { BYTE_ORDERS, type ByteOrder } from "../../../points/decode.ts";
import { integerOption, prefixOption, wordOption } from "../../../points/options.ts";
import { type LoadedPoints, loadMap } from "../maps/map-file.ts";
import { type MapOptions, mapSchema } from "../maps/options.ts";
import { namePoints, type PointDefaults } from "./name-points.ts";
import { makeReadPlan, type ReadPlan } from "./plan/read-plan.ts";
import { MOST_BITS, MOST_REGISTERS, type Point } from "./point.ts";

/** The options of `pollModbus` that decide what is read and how. */
export interface PlanOptions<Points = Readonly<Record<string, Point>>> {
  /** By name. Give either this or `map`. */
  points?: Points | undefined;
  map?: MapOptions | undefined;
  /** For points that name no order. Default `"ABCD"`. */
  order?: ByteOrder | undefined;
  /** Starts the name of each metric, as in `"boiler_"`. The result's keys do not get it. */
  prefix?: string | undefined;
  /** How many unused addresses in a row a request may read through. Default 0. */
  maxGap?: number | undefined;
  /** The most registers in one request. Default 125. */
  maxRegisters?: number | undefined;
  /** The most coils or discrete inputs in one request. Default 2,000. */
  maxBits?: number | undefined;
  /** Never merge points into one request. */
  requestPerPoint?: boolean | undefined;
  /** Start the first request for coils at address 0, for devices that otherwise shift the bits. */
  coilsFromZero?: boolean | undefined;
}

const shape = {
  points: z
    .custom<object>(
      isRecord,
      'must be an object of points by name, such as { volts: { table: "input", address: 0, type: "float32" } }',
    )
    .optional(),
  map: mapSchema.optional(),
  order: wordOption(BYTE_ORDERS).optional(),
  prefix: prefixOption.optional(),
  maxGap: integerOption(0, MOST_BITS).default(0),
  maxRegisters: integerOption(1, MOST_REGISTERS).default(MOST_REGISTERS),
  maxBits: integerOption(1, MOST_BITS).default(MOST_BITS),
  requestPerPoint: z.boolean().default(false),
  coilsFromZero: z.boolean().default(false),
} satisfies Record<keyof PlanOptions, z.ZodType>;

export const PLAN_OPTION_NAMES: readonly (keyof PlanOptions)[] = namesOf(shape);
const schema = optionsSchema(shape);

/** Checks the options, reads the map if there is one, and plans. Throws a `ConfigError` with all faults. */
export function planFrom(options: PlanOptions): ReadPlan & LoadedPoints {
  const { points, map, order, prefix, ...limits } = parseOptions(schema, options);
  if (points && map) throw new ConfigError("points and map: keep one of them");
  if (!points && !map) throw new ConfigError("points: say what to read, with either points or map");
  const loaded = map ? loadMap(map, { order, prefix }) : listedPoints(points as object, { order, prefix });
  return { ...loaded, ...makeReadPlan(loaded.points, limits) };
}

function listedPoints(given: object, defaults: PointDefaults): LoadedPoints {
  const entries = Object.entries(given).map(([name, point]: [string, unknown]) => {
    return { name, point, place: `points.${name}`, faults: [] as string[] };
  });
  const points = namePoints(entries, defaults);
  const faults = entries.flatMap(({ place, faults }) => faults.map((fault) => `${place}: ${fault}`));
  if (faults.length > 0) throw new ConfigError(faults);
  return { points, notes: [] };
}
