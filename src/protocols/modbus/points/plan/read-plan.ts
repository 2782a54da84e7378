import { ConfigError } from "../../../../base/errors.ts";
import type { Decoder } from "../../../../points/decode.ts";
import { type DriverPoint, pointOf } from "../../../../points/point.ts";
import { formatDuration } from "../../../../time/duration.ts";
import { describeExtent, type Extent, holdsBits, READ } from "../../wire/functions.ts";
import type { NamedPoint } from "../name-points.ts";
import { extentOf, pointDecoder } from "../point.ts";
import { longestRequest, type PlanLimits, planRequests, type Request } from "./plan.ts";

export type CompiledPoint = DriverPoint<{ readonly decode: Decoder; readonly source: NamedPoint }>;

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
  readonly compiled: readonly CompiledPoint[];
}

export function makeReadPlan(points: readonly NamedPoint[], limits: PlanLimits): ReadPlan {
  if (!points.some(({ series }) => series))
    throw new ConfigError("points: give at least one that is not omitted");
  const faults: string[] = [];
  // Points share a request only if they have the same width and are read equally often.
  const groups = new Map<string, Map<string, Span>>();
  const compiled = points.map(compile);
  for (const each of compiled) {
    const { name, every } = each;
    const extent = extentOf(each.address.source);
    if (extent.count > longestRequest(extent, limits))
      faults.push(`maxRegisters: "${name}" needs ${extent.count} in one request`);
    const spans = groups.get(`${every} ${extent.wide}`) ?? new Map<string, Span>();
    groups.set(`${every} ${extent.wide}`, spans);
    const span = spans.get(describeExtent(extent)) ?? { ...extent, every, points: [] };
    spans.set(describeExtent(extent), span);
    span.points.push(each);
  }
  if (faults.length > 0) throw new ConfigError(faults);
  const requests = [...groups.values()].flatMap((spans) => planRequests([...spans.values()], limits));
  return {
    points,
    // What changes fastest is read closest to its slot.
    requests: requests.sort((one, other) => everyOf(one) - everyOf(other)),
    compiled,
  };
}

function compile(source: NamedPoint): CompiledPoint {
  const { name, series, states, every, guard } = source;
  const spec = { where: describePlace(source), format: describeType(source), states, every, guard };
  return pointOf(name, { decode: pointDecoder(source), source }, spec, series);
}

function everyOf({ members }: Request<Span>): number {
  return members[0]?.every ?? 0;
}

/** The lines that `pollwright check` prints. */
export function describePlan({ points, requests }: ReadPlan): string[] {
  const lines = requests.flatMap((request) => {
    const noun = holdsBits(request.table) ? "bit" : request.wide ? "wide register" : "register";
    const size = counted(request.count, noun);
    const every = everyOf(request) > 0 ? `, every ${formatDuration(everyOf(request))}` : "";
    const members = request.members.flatMap((span) =>
      span.points.flatMap(({ series, address }) => (series ? address.source : [])),
    );
    return [
      `read ${describeExtent(request)} (function ${READ[request.table]}, ${size}${every})`,
      ...members
        .sort((one, other) => one.address - other.address)
        .map((point) => `  ${String(point.address).padStart(5)}  ${point.name}: ${describeType(point)}`),
    ];
  });
  const total = counted(points.filter(({ series }) => series).length, "point");
  return [`${total} in ${counted(requests.length, "request")}, by wire address`, ...lines];
}

/** Such as "holding 10-11", or "holding 78, 80" for words that lie apart. */
export function describePlace(point: NamedPoint): string {
  const { table, address, nextWords } = point;
  if (nextWords) return `${table} ${[address, ...nextWords].join(", ")}`;
  return describeExtent(extentOf({ ...point, scaleRegister: undefined }));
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
