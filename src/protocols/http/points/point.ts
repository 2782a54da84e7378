import * as z from "zod";
import { ConfigError, faultsOf, messageOf } from "../../../base/errors.ts";
import { isRecord, optionsSchema, parseOptions } from "../../../base/options.ts";
import { suggest } from "../../../base/suggest.ts";
import {
  type PointOptions,
  pointOptionsShape,
  type PointValue,
  wordOption,
} from "../../../points/options.ts";
import { roundTo, scaler } from "../../../points/scale.ts";
import { labelNamesOf, type PointSeries, SeriesClaims, seriesOf } from "../../../points/series.ts";
import { labelFault } from "../../../readings/names.ts";
import { kindOf, Miss, parsePath, type Step, textOf } from "./path.ts";

type LabelFields = Readonly<Record<string, string>>;

export interface HttpPoint extends PointOptions {
  /** Such as `"meters[0].power"`. With a wildcard, as in `"meters[*].power"`, each element gives a series. */
  path: string;
  /**
   * Labels for a wildcard's series, each from a field of the element, or from its key or index with `"*"`.
   * For several wildcards, a list with an object for each. Default `{ key: "*" }`.
   */
  labelBy?: LabelFields | readonly LabelFields[] | undefined;
  /** By default a value is a number or a boolean. `"number"` makes a boolean 1 or 0. `"string"` keeps text. */
  type?: "number" | "string" | undefined;
  /** Values by which the API says "no value", such as `-999` or `"n/a"`. */
  missing?: number | string | readonly (number | string)[] | undefined;
}

/** A wildcard, with the steps that lead to it. */
export interface Wildcard {
  readonly steps: readonly Step[];
  /** Each label, with the steps from the element to its value. Without steps, it is the element's key. */
  readonly labels: readonly (readonly [name: string, steps: readonly Step[] | undefined])[];
}

/** A point, with all that can be worked out at load. */
export interface CheckedPoint extends Pick<PointOptions, "states"> {
  readonly name: string;
  readonly path: string;
  readonly wildcards: readonly Wildcard[];
  /** The steps after the last wildcard. */
  readonly steps: readonly Step[];
  readonly series: PointSeries;
  /** All the labels of its series. */
  readonly labelNames: readonly string[];
  decode(this: void, found: unknown): PointValue | null | Miss;
}

export const LONGEST_TEXT = 1000;
const MOST_POINTS = 10_000;
const MOST_WILDCARDS = 8;
const DEFAULT_HELP = "Read from an HTTP API.";
const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NO_VALUE = /^(|null|[+-]?(nan|inf|infinity))$/i;

const labelFields = z.record(z.string(), z.string());
const noValue = z.union([z.number(), z.string()]);
const pointSchema = optionsSchema({
  path: z.string('must be text, such as "meters[0].power"'),
  labelBy: z
    .union([labelFields, z.array(labelFields)], 'must name a field for each label, such as { meter: "id" }')
    .optional(),
  type: wordOption(["number", "string"]).optional(),
  missing: z.union([noValue, z.array(noValue).max(16)], "must be up to 16 numbers or texts").optional(),
  ...pointOptionsShape,
});

type Options = z.output<typeof pointSchema>;

/** Throws a `ConfigError` with the faults of all the points. */
export function checkPoints(points: unknown, prefix: string | undefined): CheckedPoint[] {
  const entries: [string, unknown][] = isRecord(points) ? Object.entries(points) : [];
  if (entries.length === 0 || entries.length > MOST_POINTS) {
    throw new ConfigError(
      `points: give 1 to ${MOST_POINTS} of them by name, such as { power_watts: { path: "meters[0].power" } }`,
    );
  }
  const claims = new SeriesClaims();
  const faults: string[] = [];
  const checked = entries.flatMap(([name, given]) => {
    try {
      const options = parseOptions(pointSchema, typeof given === "string" ? { path: given } : given);
      const point = checkPoint(name, options, prefix);
      return { ...point, series: claims.claim(point.series, `points.${name}`) };
    } catch (error) {
      faults.push(...faultsOf(error).map((fault) => `points.${name}: ${fault}`));
      return [];
    }
  });
  if (faults.length > 0) throw new ConfigError(faults);
  return checked;
}

function checkPoint(name: string, options: Options, prefix: string | undefined): CheckedPoint {
  const { path, states } = options;
  const isText = options.type === "string";
  const parts = parseAs("path", path);
  const steps = parts.pop() ?? [];
  const wildcards = labelWildcards(parts, [options.labelBy ?? []].flat());
  const series = seriesOf(options, { name, prefix, help: DEFAULT_HELP, isText });
  const labelNames = [
    ...labelNamesOf(series),
    ...wildcards.flatMap(({ labels }) => labels.map(([label]) => label)),
  ];
  const repeated = labelNames.find((label, at) => labelNames.indexOf(label) < at);
  if (repeated) throw new ConfigError(`labelBy: the point sets "${repeated}" twice; choose another name`);
  const unused = (["scale", "offset", "round", "states"] as const).find(
    (option) => options[option] !== undefined,
  );
  if (isText && unused) throw new ConfigError(`${unused}: it has no meaning for the type string; remove it`);
  return { name, path, states, wildcards, steps, series, labelNames, decode: decoderOf(options) };
}

function parseAs(option: string, path: string): Step[][] {
  try {
    return parsePath(path);
  } catch (error) {
    throw new ConfigError(`${option}: ${messageOf(error)}`);
  }
}

function labelWildcards(parts: Step[][], labelBy: LabelFields[]): Wildcard[] {
  if (parts.length > MOST_WILDCARDS) throw new ConfigError(`path: it has over ${MOST_WILDCARDS} wildcards`);
  if (labelBy.length > 0 && parts.length === 0)
    throw new ConfigError("labelBy: the path has no wildcard: add one, as in meters[*].power");
  if (labelBy.length > 0 && labelBy.length !== parts.length)
    throw new ConfigError(
      `labelBy: give one object for each wildcard of the path, which has ${parts.length}`,
    );
  return parts.map((steps, at) => {
    const fields = Object.entries(labelBy[at] ?? { [at === 0 ? "key" : `key${at + 1}`]: "*" });
    if (fields.length === 0) throw new ConfigError('labelBy: name a label, such as { meter: "id" }');
    return { steps, labels: fields.map(([label, field]) => [label, stepsToLabel(label, field)] as const) };
  });
}

function stepsToLabel(label: string, field: string): Step[] | undefined {
  const fault = labelFault(label, "");
  if (fault) throw new ConfigError(`labelBy: ${fault}`);
  if (field === "*") return undefined;
  const [steps = [], ...more] = parseAs("labelBy", field);
  if (more.length > 0)
    throw new ConfigError(`labelBy: "${field}" must name one field of the element, such as "id"`);
  return steps.map((step, at) => (at === 0 ? { ...step, parent: "an element" } : step));
}

function decoderOf(options: Options): CheckedPoint["decode"] {
  const missing: unknown[] = [options.missing ?? []].flat();
  const decode = options.type === "string" ? decodeText : numberDecoder(options, missing);
  return (found) => {
    if (found === null || found instanceof Miss) return found;
    if (typeof found !== "object")
      return missing.includes(found) ? null : decode(found as number | string | boolean);
    const next = (): string =>
      Array.isArray(found) ? "[0] or [*]" : `a key (${suggest("", Object.keys(found))})`;
    return new Miss(() => `it is ${kindOf(found)}: add ${next()} to the path`);
  };
}

function decodeText(found: number | string | boolean): string | null | Miss {
  const text = textOf(found);
  if (text !== undefined && text.length <= LONGEST_TEXT) return text || null;
  return new Miss(() => `it is too long: text may have ${LONGEST_TEXT} characters, and a number 15 digits`);
}

/** Devices often send a number as text, and a state as its name. */
function numberDecoder(
  { type, scale, offset, round, states }: Options,
  missing: readonly unknown[],
): (found: number | string | boolean) => PointValue | null | Miss {
  const scaled = scaler(scale ?? 1, offset ?? 0);
  const keepsBooleans = type === undefined && scale === undefined && offset === undefined;
  const stateNumbers =
    states && new Map(Object.entries(states).map(([number, name]) => [name, Number(number)]));
  const advice = states
    ? "add it to states, or to missing"
    : 'give the point type: "string", states or missing';
  return (found) => {
    if (typeof found === "string") {
      const text = found.trim();
      const state = stateNumbers?.get(text);
      if (state !== undefined) return state;
      if (NO_VALUE.test(text)) return null;
      if (/^(true|false)$/i.test(text)) found = text.toLowerCase() === "true";
      else if (!DECIMAL.test(text)) return new Miss(() => `it is text, and not a number: ${advice}`);
    }
    if (typeof found === "boolean" && keepsBooleans) return found;
    const raw = Number(found);
    const value = missing.includes(raw) || !Number.isFinite(raw) ? NaN : Number(scaled(raw));
    if (!Number.isFinite(value)) return null;
    return round === undefined ? value : roundTo(value, round);
  };
}
