import * as z from "zod";
import { ConfigError, faultsOf } from "../base/errors.ts";
import { isRecord, optionsSchema, parseBoth, parseOptions } from "../base/options.ts";
import { type InputSchema, placeOfIssue } from "../jobs/definition/input.ts";
import { labelFault } from "../readings/names.ts";
import { durationOption } from "../time/duration-option.ts";
import { type Duration, toMilliseconds } from "../time/duration.ts";
import { type Conversion, type Converter, converter } from "./convert.ts";
import { type PointOptions, pointOptionsShape, prefixOption, wordOption } from "./options.ts";
import { labelNamesOf, type PointSeries, SeriesClaims, seriesOf } from "./series.ts";

/** What a user may give any point of a driver, beside its address. */
export interface DriverPointOptions extends PointOptions, Conversion {
  /** Read it only this often, if that is less often than its job runs. */
  every?: Duration | undefined;
}

/** What a driver says of a point. */
export interface PointSpec<Address = unknown> extends DriverPointOptions {
  /** Whatever the driver needs to read it. */
  address: Address;
  /** The address as text, for `check`, the log and the status page. */
  where: string;
  /** How the device holds the value, for the status page. */
  format?: string | undefined;
  /** For a table: the names of the labels that tell its rows apart. */
  rowLabels?: readonly string[] | undefined;
}

/** A point, with all that can be worked out before it is read. Any number of jobs may share it. */
export interface DriverPoint<Address = unknown> {
  readonly name: string;
  readonly address: Address;
  /** @internal */
  readonly spec: Omit<PointSpec, "address" | "missing" | "type">;
  /** @internal In milliseconds, or 0 if each poll reads it. */
  readonly every: number;
  /** @internal Absent if the point gives no reading. */
  readonly series: PointSeries | undefined;
  /** @internal Absent if the driver scales its own values. */
  readonly convert: Converter | undefined;
  /** @internal Equal for two versions of a point whose values can be compared. */
  readonly signature: string;
  /** @internal It is in no plan. */
  readonly isFound: boolean;
}

/** How `checkPoints` reads a driver's own options of a point. */
export interface AddressSyntax<Fields, Address> {
  /** A Standard Schema (zod, valibot, ...) for each. Text in place of a point is the first of them. */
  fields: { readonly [Name in keyof Fields]: InputSchema<Fields[Name]> };
  /** Throws a `ConfigError` for a bad address. Of the options that it returns, the user's own win. */
  locate(point: Fields & DriverPointOptions): PointSpec<Address>;
}

const MOST_POINTS = 10_000;
const DEFAULT_HELP = "Read from a device.";
const noValue = z.union([z.number(), z.string()]);
const commonShape = {
  type: wordOption(["number", "string"]).optional(),
  missing: z.union([noValue, z.array(noValue).max(16)], "must be up to 16 numbers or texts").optional(),
  ...pointOptionsShape,
  every: durationOption().optional(),
};

/** All points have one shape, which keeps a poll's loop fast. */
export function pointOf<Address>(
  name: string,
  address: Address,
  spec: DriverPoint["spec"],
  series: PointSeries | undefined,
  { convert, isFound = false }: { convert?: Converter; isFound?: boolean } = {},
): DriverPoint<Address> {
  const every = spec.every ? toMilliseconds(spec.every) : 0;
  const signature = [spec.where, spec.format, spec.scale, spec.offset].join();
  return { name, address, spec, every, series, convert, signature, isFound };
}

/** Makes a point that the driver finds as it reads. Throws a `ConfigError` if it cannot be exported. */
export function definePoint<Address>(
  name: string,
  spec: PointSpec<Address>,
  { prefix }: { prefix?: string | undefined } = {},
): DriverPoint<Address> {
  const isText = spec.type === "string";
  const staleAfter = spec.every === undefined ? undefined : 3 * toMilliseconds(spec.every);
  const series = seriesOf(spec, { name, prefix, help: DEFAULT_HELP, isText, staleAfter });
  const point = pointOf(name, spec.address, spec, series, { convert: converter(spec), isFound: true });
  const fault = spec.rowLabels?.map((label) => labelFault(label, "")).find(Boolean);
  if (fault) throw new ConfigError(`labelBy: ${fault}`);
  const repeated = labelNamesOfPoint(point).find((label, at, all) => all.indexOf(label) < at);
  if (repeated) throw new ConfigError(`labelBy: the point sets "${repeated}" twice; choose another name`);
  const unused = (["scale", "offset", "round", "states"] as const).find((each) => spec[each] !== undefined);
  if (isText && unused) throw new ConfigError(`${unused}: it has no meaning for the type string; remove it`);
  return point;
}

export function labelNamesOfPoint({ series, spec }: DriverPoint): string[] {
  return series ? [...labelNamesOf(series), ...(spec.rowLabels ?? [])] : [];
}

/** Checks the `points` and the `prefix` of a job. Throws a `ConfigError` with all of their faults. */
export function checkPoints<Fields, Address>(
  { points, prefix }: { points?: unknown; prefix?: unknown },
  syntax: AddressSyntax<Fields, Address>,
): DriverPoint<Address>[] {
  const fields = Object.entries<InputSchema>(syntax.fields);
  const first = fields[0]?.[0] ?? "";
  const entries: [string, unknown][] = isRecord(points) ? Object.entries(points) : [];
  if (entries.length === 0 || entries.length > MOST_POINTS)
    throw new ConfigError(
      `points: give 1 to ${MOST_POINTS} of them by name, such as { power_watts: { ${first}: "..." } }`,
    );
  const job = { prefix: parseOptions(prefixOption.optional(), prefix, "prefix") };
  // A driver's field takes the place of a common option of the same name.
  const anything = Object.fromEntries(fields.map(([name]) => [name, z.unknown().optional()]));
  const schema = optionsSchema({ ...anything, ...commonShape, ...anything });
  const claims = new SeriesClaims();
  const faults: string[] = [];
  const checked = entries.flatMap(([name, entry]) => {
    try {
      const given = typeof entry === "string" ? { [first]: entry } : entry;
      const [own, all] = parseBoth(
        () => (isRecord(given) ? checkFields(fields, given) : {}),
        () => parseOptions(schema, given),
      );
      const common = Object.entries(all).filter(([key, value]) => !(key in own) && value !== undefined);
      const located = syntax.locate({ ...all, ...own } as Fields & DriverPointOptions);
      const point = definePoint(name, { ...located, ...Object.fromEntries(common) }, job);
      return {
        ...point,
        series: claims.claim(point.series as PointSeries, `points.${name}`),
        isFound: false,
      };
    } catch (error) {
      faults.push(...faultsOf(error).map((fault) => `points.${name}: ${fault}`));
      return [];
    }
  });
  if (faults.length > 0) throw new ConfigError(faults);
  return checked;
}

function checkFields(fields: [string, InputSchema][], given: object): object {
  const faults: string[] = [];
  const checked = fields.map(([name, schema]) => {
    const result = schema["~standard"].validate(given[name as keyof object]);
    if (result instanceof Promise) throw new ConfigError(`${name}: its schema must be synchronous`);
    for (const { path = [], message } of result.issues ?? [])
      faults.push(`${placeOfIssue([name, ...path])}: ${message.replace(/^Invalid (input|option): /, "")}`);
    return [name, result.issues ? undefined : result.value];
  });
  if (faults.length > 0) throw new ConfigError(faults);
  return Object.fromEntries(checked) as object;
}
