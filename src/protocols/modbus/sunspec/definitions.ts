// Users' own models, in the JSON format of the SunSpec Alliance.
import { readFileSync, statSync } from "node:fs";
import * as z from "zod";
import { ConfigError, faultsOf, messageOf } from "../../../base/errors.ts";
import { parseOptions } from "../../../base/options.ts";
import { decodeText, printable } from "../../../base/text.ts";
import { integerOption, wordOption } from "../../../points/options.ts";
import { pathOf } from "../../../tables/table-file.ts";
import { END_OF_CHAIN } from "./discovery.ts";
import { knownModels } from "./known-models.ts";
import {
  type Group,
  isNumberType,
  isShown,
  type ModelPoint,
  type Models,
  sizeOfType,
  SUNSPEC_TYPES,
} from "./model.ts";

/** The path or URL of a JSON file, or its content. */
export type Definition = string | URL | object;

/** In registers. */
const LARGEST_POINT = 500;
const LARGEST_FILE = 4 * 2 ** 20;
const DEEPEST_GROUP = 8;

/** By the spelling in definitions, in lower case: the end of a reading's name, and its unit. */
const UNITS = new Map<string, readonly [suffix: string, unit: string]>([
  ["a", ["amperes", "A"]],
  ["ah", ["amperehours", "Ah"]],
  ["c", ["celsius", "°C"]],
  ["hz", ["hertz", "Hz"]],
  ["ohms", ["ohms", "Ω"]],
  ["pct", ["percent", "%"]],
  ["%", ["percent", "%"]],
  ["secs", ["seconds", "s"]],
  ["v", ["volts", "V"]],
  ["va", ["voltamperes", "VA"]],
  ["vah", ["voltamperehours", "VAh"]],
  ["var", ["vars", "var"]],
  ["varh", ["varhours", "varh"]],
  ["w", ["watts", "W"]],
  ["wh", ["watthours", "Wh"]],
]);

const nameSchema = z
  .string()
  .regex(/^[a-z\d][ -~]{0,63}$/i, "must be 1 to 64 plain characters, such as TmpAmb");
const pointSchema = z.object({
  name: nameSchema,
  type: wordOption(SUNSPEC_TYPES),
  size: integerOption(1, LARGEST_POINT).optional(),
  sf: z.union([z.string(), integerOption(-10, 10)], "must name a scale factor, or be -10 to 10").optional(),
  access: z.unknown().optional(),
  units: z.string().max(64).optional(),
  label: z.string().optional(),
  symbols: z
    .array(z.object({ name: z.string().min(1).max(200), value: z.int() }))
    .max(1000)
    .optional(),
});

type JsonPoint = z.output<typeof pointSchema>;
interface JsonGroup {
  name: string;
  count?: number | string | undefined;
  points: JsonPoint[];
  groups: JsonGroup[];
}

function groupSchema(depth: number): z.ZodType<JsonGroup> {
  const inner =
    depth < DEEPEST_GROUP ? groupSchema(depth + 1) : z.never(`groups nest ${DEEPEST_GROUP} deep at most`);
  const shape = {
    name: nameSchema,
    count: z.union([z.string(), integerOption(0, 65535)], "must be a number, or name a point").optional(),
    points: z.array(pointSchema).default([]),
    groups: z.array(inner).default([]),
  };
  return z.object(shape, "must be an object with the name and the points of a group");
}

let modelSchema: z.ZodType<{ id: number; group: JsonGroup }> | undefined;

export function isFile(definition: Definition): definition is string | URL {
  return typeof definition === "string" || definition instanceof URL;
}

/** The known models, and these over them. Throws a `ConfigError` with the faults of all. */
export function modelsWith(definitions: readonly Definition[] = []): Models {
  if (definitions.length === 0) return knownModels();
  const own = new Map<number, Group>();
  const faults = definitions.flatMap((definition, at) => {
    try {
      modelSchema ??= z.object({ id: integerOption(1, END_OF_CHAIN - 1), group: groupSchema(1) });
      const { id, group } = parseOptions(modelSchema, isFile(definition) ? readJson(definition) : definition);
      if (own.has(id)) throw new ConfigError(`id: model ${id} is defined twice; keep one`);
      own.set(id, modelOf(id, group));
      return [];
    } catch (error) {
      const place = isFile(definition) ? pathOf(definition) : `definitions.${at}`;
      return faultsOf(error).map((fault) => `${place}: ${fault}`);
    }
  });
  if (faults.length > 0) throw new ConfigError(faults);
  return new Map([...knownModels(), ...own]);
}

function readJson(file: string | URL): unknown {
  const path = pathOf(file);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new ConfigError("there is no such file");
  if (stats.size > LARGEST_FILE) throw new ConfigError("it passes 4 MiB, so it is no model's definition");
  const text = decodeText(readFileSync(path));
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new ConfigError(`it must be a model's definition in JSON: ${printable(messageOf(error))}`);
  }
}

function modelOf(id: number, json: JsonGroup): Group {
  const faults: string[] = [];
  const metrics = new Set<string>();
  const hasHeader = json.points[0]?.name === "ID" && json.points[1]?.name === "L";
  const model = { ...json, count: undefined, points: json.points.slice(hasHeader ? 2 : 0) };

  /** `around` holds it, from the inside out. `known` is its twin in our table. `start` begins its readings' names. */
  function convert(group: JsonGroup, around: JsonGroup[], known: Group | undefined, start: string): Group {
    faults.push(...groupFaults(group, around));
    const points = group.points.map((point): ModelPoint => {
      const twin = known?.points.find(({ name }) => name === point.name);
      const converted = pointOf(point);
      if (!isShown(point) || !(isNumberType(point.type) || twin?.type === point.type)) return converted;
      // A newer definition of a known model must not rename what dashboards show.
      if (!twin) return { ...converted, ...readingOf(point, start, metrics) };
      const { metric, kind, help, labels, unit, zeroIsMissing } = twin;
      return { ...converted, metric, kind, help, labels, unit, zeroIsMissing };
    });
    const groups = group.groups.map((inner) => {
      const twin = known?.groups.find(({ name }) => name === inner.name);
      return convert(inner, [group, ...around], twin, `${start}_${inner.name}`);
    });
    const count = group.count === 1 ? undefined : group.count;
    const label = count === undefined ? undefined : (known?.label ?? labelOf(group));
    return { name: group.name, points, groups, count, label };
  }

  const converted = convert(model, [], knownModels().get(id), `model_${id}`);
  if (faults.length > 0) throw new ConfigError(faults);
  return converted;
}

function groupFaults(group: JsonGroup, around: readonly JsonGroup[]): string[] {
  const { name, count, points, groups } = group;
  const model = around.at(-1);
  const names = [...points.filter(({ type }) => type !== "pad"), ...groups].map(({ name }) => name);
  const inScope = [group, ...around].flatMap(({ points }) => points);
  return [
    points.length + groups.length === 0 && `group ${name}: give it points`,
    count === 0 &&
      model?.groups.at(-1) !== group &&
      `group ${name}: count: only the model's last group can fill it; give a number, or name a point`,
    typeof count === "string" &&
      !model?.points.some((point) => point.name === count && /^(count|uint16|uint32)$/.test(point.type)) &&
      `group ${name}: count: "${count}" must name a count or a uint16 among the model's own points`,
    around.some((outer) => outer !== model && labelOf(outer) === labelOf(group)) &&
      `group ${name}: a group around it has that name too; rename one`,
    ...names
      .filter((one, at) => names.indexOf(one) !== at)
      .map((one) => `group ${name}: ${one} is there twice`),
    ...points.flatMap(({ name, type, size, sf }) => [
      type === "string" &&
        size === undefined &&
        `point ${name}: size: say how many registers the string takes`,
      type !== "string" &&
        type !== "pad" &&
        (size ?? sizeOfType(type)) !== sizeOfType(type) &&
        `point ${name}: size: the type ${type} takes ${sizeOfType(type)}, not ${size}`,
      typeof sf === "string" &&
        inScope.find((other) => other.name === sf)?.type !== "sunssf" &&
        `point ${name}: sf: "${sf}" must name a sunssf in its group, or in one around it`,
    ]),
  ].filter((fault) => typeof fault === "string");
}

function pointOf({ name, type, size, sf, access, symbols = [] }: JsonPoint): ModelPoint {
  const hasStates = type.startsWith("enum") && symbols.length > 0;
  return {
    name,
    type,
    size: size ?? (type === "string" ? 1 : sizeOfType(type)),
    scaleFactor: sf,
    isWritable: access === "RW",
    states: hasStates ? Object.fromEntries(symbols.map(({ name, value }) => [value, name])) : undefined,
  };
}

/** Such as `model_307_tmpamb_celsius`. */
function readingOf(point: JsonPoint, start: string, taken: Set<string>): Partial<ModelPoint> {
  const written = point.units?.trim() ?? "";
  const [suffix, unit] = UNITS.get(written.toLowerCase().replace(/^%[^/]*$/, "%")) ?? [written, written];
  const isTotal = point.type.startsWith("acc");
  // Names may differ only in case, and a metric's name has a limit.
  let name = wordsOf(`${start}_${point.name}`).slice(0, 80);
  while (taken.has(name)) name += "_";
  taken.add(name);
  const metric = [name, wordsOf(suffix), isTotal && "total"].filter(Boolean).join("_");
  const help = point.label?.trim().slice(0, 200) || `The point ${point.name}.`;
  return { metric, kind: isTotal ? "counter" : "gauge", unit: unit || undefined, help };
}

function labelOf({ name }: JsonGroup): string {
  return `${wordsOf(name).replace(/^\d/, "n$&")}_index`;
}

function wordsOf(text: string): string {
  return (text.toLowerCase().match(/[a-z\d]+/g) ?? []).join("_");
}
