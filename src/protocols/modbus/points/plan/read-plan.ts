import { ConfigError } from "../../../../base/errors.ts";
import type { Decoder } from "../../../../points/decode.ts";
import { labelNamesOf, type PointSeries } from "../../../../points/series.ts";
import { formatDuration } from "../../../../time/duration.ts";
import { describeExtent, type Extent, holdsBits, READ } from "../../wire/functions.ts";
import type { NamedPoint } from "../name-points.ts";
import { extentOf, pointDecoder } from "../point.ts";
import { longestRequest, type PlanLimits, planRequests, type Request } from "./plan.ts";

/** A point with all that a poll needs of it worked out. All have one shape, which keeps the poll's loop fast. */
export interface CompiledPoint extends Pick<NamedPoint, "name" | "states" | "every"> {
  readonly decode: Decoder;
  readonly series: PointSeries;
  readonly source: NamedPoint;
}

/** Addresses that are read or refused as one, and the points in them. */
export interface Span extends Extent {
  /** The least time between two reads, or 0 if each poll reads it. */
  readonly every: number;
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
  const exported = points.filter(({ series }) => series);
  if (exported.length === 0) throw new ConfigError("points: give at least one that is not omitted");
  const faults: string[] = [];
  // Points share a request only if they have the same width and are read equally often.
  const groups = new Map<string, Map<string, Span>>();
  for (const point of points) {
    const { name, states, every = 0, series } = point;
    const extent = extentOf(point);
    if (extent.count > longestRequest(extent, limits))
      faults.push(`maxRegisters: "${name}" needs ${extent.count} in one request`);
    const spans = groups.get(`${every} ${extent.wide}`) ?? new Map<string, Span>();
    groups.set(`${every} ${extent.wide}`, spans);
    const span = spans.get(describeExtent(extent)) ?? { ...extent, every, points: [] };
    spans.set(describeExtent(extent), span);
    if (series) span.points.push({ name, states, every, series, decode: pointDecoder(point), source: point });
  }
  if (faults.length > 0) throw new ConfigError(faults);
  const requests = [...groups.values()].flatMap((spans) => planRequests([...spans.values()], limits));
  return {
    points,
    // What changes fastest is read closest to its slot.
    requests: requests.sort((one, other) => everyOf(one) - everyOf(other)),
    blank: Object.fromEntries(exported.map(({ name }) => [name, null])),
    labelNames: new Set(points.flatMap(({ series }) => (series ? labelNamesOf(series) : []))),
  };
}

function everyOf({ members }: Request<Span>): number {
  return members[0]?.every ?? 0;
}

/** The lines that `pollwright check` prints. */
export function describePlan({ points, requests, blank }: ReadPlan): string[] {
  const byName = new Map(points.map((point) => [point.name, point]));
  const lines = requests.flatMap((request) => {
    const size = counted(
      request.count,
      holdsBits(request.table) ? "bit" : request.wide ? "wide register" : "register",
    );
    const every = everyOf(request) > 0 ? `, every ${formatDuration(everyOf(request))}` : "";
    const members = request.members.flatMap((span) =>
      span.points.flatMap(({ name }) => byName.get(name) ?? []),
    );
    return [
      `read ${describeExtent(request)} (function ${READ[request.table]}, ${size}${every})`,
      ...members
        .sort((one, other) => one.address - other.address)
        .map((point) => `  ${String(point.address).padStart(5)}  ${point.name}: ${describeType(point)}`),
    ];
  });
  const total = counted(Object.keys(blank).length, "point");
  return [`${total} in ${counted(requests.length, "request")}, by wire address`, ...lines];
}

/** Such as "uint32 CDAB x 0.01". */
export function describeType(point: NamedPoint): string {
  const { type, wide, order, bit, bits, byte, scale, scaleRegister, offset } = point;
  return [
    type,
    wide && "wide",
    order !== "ABCD" && order,
    bit !== undefined && `bit ${bit}`,
    bits && `bits ${bits.join("-")}`,
    byte && `${byte} byte`,
    scale !== undefined && scale !== 1 && `x ${scale}`,
    scaleRegister !== undefined && `x 10^[${scaleRegister}]`,
    offset && `${offset < 0 ? "-" : "+"} ${Math.abs(offset)}`,
  ]
    .filter(Boolean)
    .join(" ");
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
