import { ConfigError } from "../../../base/errors.ts";
import type { NamedPoint } from "../name-points.ts";
import { describeExtent, type Extent, extentOf } from "../point.ts";
import { compileDecoder, type Decoder } from "../values/decode.ts";
import { type PlanLimits, planRequests, type Request } from "./plan.ts";

/** A point with all that a poll needs of it worked out. All have one shape, which keeps the poll's loop fast. */
export interface CompiledPoint extends Pick<NamedPoint, "name" | "metric" | "labels"> {
  readonly decode: Decoder;
  readonly isText: boolean;
  readonly gaugeOptions: { readonly help: string };
}

/** Addresses that are read or refused as one, and the points in them. */
export interface Span extends Extent {
  readonly points: CompiledPoint[];
}

/** What any number of jobs with the same points share. Nothing in it changes. */
export interface ReadPlan {
  readonly points: readonly NamedPoint[];
  readonly requests: readonly Request<Span>[];
  /** A result in which no point has a value. */
  readonly blank: Readonly<Record<string, null>>;
  /** The names of the labels that points set. */
  readonly labelNames: ReadonlySet<string>;
}

export function makeReadPlan(points: readonly NamedPoint[], limits: PlanLimits): ReadPlan {
  const exported = points.filter(({ omit }) => !omit);
  if (exported.length === 0) throw new ConfigError("points: give at least one that is not omitted");
  refuseLongPoints(points, limits.maxRegisters);
  const helps = new Map(exported.toReversed().map((point) => [point.metric, helpOf(point)]));
  const spans = new Map<string, Span>();
  for (const point of points) {
    const extent = extentOf(point);
    const span = spans.get(describeExtent(extent)) ?? { ...extent, points: [] };
    spans.set(describeExtent(extent), span);
    if (!point.omit) span.points.push(compile(point, helps.get(point.metric) ?? ""));
  }
  return {
    points,
    requests: planRequests([...spans.values()], limits),
    blank: Object.fromEntries(exported.map(({ name }) => [name, null])),
    labelNames: new Set(exported.flatMap(({ labels = {} }) => Object.keys(labels))),
  };
}

function refuseLongPoints(points: readonly NamedPoint[], maxRegisters: number): void {
  const faults = points
    .filter((point) => extentOf(point).count > maxRegisters)
    .map((point) => `maxRegisters: "${point.name}" needs ${extentOf(point).count} in one request`);
  if (faults.length > 0) throw new ConfigError(faults);
}

function compile(point: NamedPoint, help: string): CompiledPoint {
  return {
    name: point.name,
    metric: point.metric,
    labels: point.labels && Object.freeze({ ...point.labels }),
    decode: compileDecoder(point),
    isText: point.type === "string",
    gaugeOptions: { help },
  };
}

function helpOf({ help, unit }: NamedPoint): string {
  return `${help || "A reading of a Modbus device"}${unit ? ` (${unit})` : ""}`;
}
