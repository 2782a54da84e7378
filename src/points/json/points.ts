import * as z from "zod";
import { ConfigError, messageOf } from "../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { isSameValue } from "../../base/same-value.ts";
import { suggest } from "../../base/suggest.ts";
import { type Zone, zoneNamed } from "../../jobs/definition/cron/zone.ts";
import { converter, Miss } from "../convert.ts";
import type { PointResult } from "../define-driver.ts";
import { type PointValue, wordOption } from "../options.ts";
import { checkPoints, type DriverPoint, type DriverPointOptions, type PointSpec } from "../point.ts";
import { kindOf, parsePath, type Part, type Step } from "./path.ts";
import { parseTime } from "./time.ts";

type LabelFields = Readonly<Record<string, string>>;

export interface JsonPoint extends Omit<DriverPointOptions, "type"> {
  /** Such as `"meters[0].power"`. With a wildcard, as in `"meters[*].power"`, each element gives a series. */
  path: string;
  /**
   * Labels for a wildcard's series, each from a field of the element, or from its key or index with `"*"`.
   * For several wildcards, a list with an object for each. Default `{ key: "*" }`.
   */
  labelBy?: LabelFields | readonly LabelFields[] | undefined;
  /** `"number"` makes a boolean 1 or 0, `"string"` keeps text, and `"time"` gives epoch seconds. */
  type?: "number" | "string" | "time" | undefined;
  /** The path of the reading's own time. Default: the job's `at`. */
  at?: string | undefined;
  /** The IANA zone of times that name none. Default: the job's `timezone`. */
  timezone?: string | undefined;
}

export interface JsonOptions<Given = Readonly<Record<string, JsonPoint | string>>> {
  /** By name. Text alone is a point's `path`. */
  points: Given;
  /** Starts the name of each reading. */
  prefix?: string | undefined;
  /** The path of the readings' own time. */
  at?: string | undefined;
  timezone?: string | undefined;
}

export type JsonValues<Given> = {
  -readonly [Name in keyof Given]: ByElement<
    Given[Name] extends { path: infer Path } ? Path : Given[Name],
    PointResult<Given[Name]>
  >;
};

/** Each wildcard of the path puts the value inside one more object. */
type ByElement<Path, Value> =
  (Path extends `${string}*${infer Rest}` ? Record<string, ByElement<Rest, Value>> : Value) | null;

/** A wildcard, with the steps that lead to it. */
export interface Wildcard extends Part {
  /** Each label, with the steps from the element to its value. Without steps, it is the element's key. */
  readonly labels: readonly (readonly [name: string, steps: readonly Step[] | undefined])[];
}

export interface JsonAddress {
  /** @internal */
  readonly wildcards: readonly Wildcard[];
  /** @internal The steps after the last wildcard. */
  readonly steps: readonly Step[];
  /** @internal The steps to the time, from the element of the wildcard at `depth`, or at 0 from the top. */
  readonly at: { readonly depth: number; readonly steps: readonly Step[] } | undefined;
  /** @internal */
  readonly zone: Zone | undefined;
  /** @internal */
  decode(this: void, found: unknown): PointValue | null | Miss;
}

const MOST_WILDCARDS = 8;

const labelFields = z.record(z.string(), z.string());
const timeFields = {
  at: z.string('must be a path, such as "updated"').optional(),
  timezone: z.string().optional(),
};
const fields = {
  path: z.string('must be text, such as "meters[0].power"'),
  labelBy: z
    .union([labelFields, z.array(labelFields)], 'must name a field for each label, such as { meter: "id" }')
    .optional(),
  type: wordOption(["number", "string", "time"]).optional(),
  ...timeFields,
};
const jobSchema = optionsSchema(timeFields);

/**
 * Checks points that lie in JSON, for `readJson`. Throws a `ConfigError` with the faults of all of them.
 * `help` is for points that give none, and `whole` is what errors call the JSON.
 */
export function jsonPoints(
  options: JsonOptions,
  { help, whole = "the answer" }: { help?: string; whole?: string } = {},
): DriverPoint<JsonAddress>[] {
  const job = parseOptions(jobSchema, { at: options.at, timezone: options.timezone });
  const points = checkPoints(options, {
    fields,
    locate: (point) => ({
      ...locate({ ...point, at: point.at ?? job.at, timezone: point.timezone ?? job.timezone }, whole),
      help,
    }),
  });
  // A wildcard's walk must know which elements have a value, so it converts them itself.
  return points.map((point) => ({ ...point, convert: undefined }));
}

function locate(point: JsonPoint, whole: string): PointSpec<JsonAddress> {
  const parts = parseAs("path", point.path, whole);
  const { steps } = parts.pop() as Part;
  const wildcards = labelWildcards(parts, [point.labelBy ?? []].flat());
  const zone = point.timezone === undefined ? undefined : zoneNamed(point.timezone);
  const at = point.at === undefined ? undefined : placeOfTime(parseAs("at", point.at, whole), parts);
  return {
    address: { wildcards, steps, at, zone, decode: decoderOf(point, zone) },
    where: point.path,
    type: point.type === "string" ? "string" : undefined,
    rowLabels: wildcards.flatMap(({ labels }) => labels.map(([label]) => label)),
  };
}

function parseAs(option: string, path: string, whole: string): Part[] {
  try {
    return parsePath(path, whole);
  } catch (error) {
    throw new ConfigError(`${option}: ${messageOf(error)}`);
  }
}

function placeOfTime(parts: Part[], wildcards: readonly Part[]): JsonAddress["at"] {
  const { steps } = parts.pop() as Part;
  if (isSameValue(parts, wildcards.slice(0, parts.length))) return { depth: parts.length, steps };
  throw new ConfigError("at: up to its last wildcard it must be the same as path, as in meters[*].time");
}

function labelWildcards(parts: Part[], labelBy: LabelFields[]): Wildcard[] {
  if (parts.length > MOST_WILDCARDS) throw new ConfigError(`path: it has over ${MOST_WILDCARDS} wildcards`);
  if (labelBy.length > 0 && parts.length === 0)
    throw new ConfigError("labelBy: the path has no wildcard: add one, as in meters[*].power");
  if (labelBy.length > 0 && labelBy.length !== parts.length)
    throw new ConfigError(
      `labelBy: give one object for each wildcard of the path, which has ${parts.length}`,
    );
  return parts.map((part, at) => {
    const entries = Object.entries(labelBy[at] ?? { [at === 0 ? "key" : `key${at + 1}`]: "*" });
    if (entries.length === 0) throw new ConfigError('labelBy: name a label, such as { meter: "id" }');
    return { ...part, labels: entries.map(([label, field]) => [label, stepsToLabel(field)] as const) };
  });
}

function stepsToLabel(field: string): Step[] | undefined {
  if (field === "*") return undefined;
  const [part, ...more] = parseAs("labelBy", field, "an element");
  if (!part || more.length > 0)
    throw new ConfigError(`labelBy: "${field}" must name one field of the element, such as "id"`);
  return part.steps;
}

function decoderOf(point: JsonPoint, zone: Zone | undefined): JsonAddress["decode"] {
  const { type } = point;
  const convert = converter({ ...point, type: type === "time" ? "number" : type });
  return (found) => {
    if (found === null || found instanceof Miss) return found;
    if (typeof found === "object") {
      const next = (): string =>
        Array.isArray(found) ? "[0] or [*]" : `a key (${suggest("", Object.keys(found))})`;
      return new Miss(() => `it is ${kindOf(found)}: add ${next()} to the path`);
    }
    const value = convert(found as PointValue);
    if (type !== "time" || value === null) return value;
    const time = parseTime(found, zone);
    return time instanceof Miss ? time : convert(time / 1000);
  };
}
