import { holdsBits, READ } from "../../wire/functions.ts";
import type { NamedPoint } from "../name-points.ts";
import { describeExtent } from "../point.ts";
import type { ReadPlan } from "./read-plan.ts";

/** The lines that `pollwright check` prints. */
export function describePlan({ points, requests, blank }: ReadPlan): string[] {
  const byName = new Map(points.map((point) => [point.name, point]));
  const lines = requests.flatMap((request) => {
    const size = counted(request.count, holdsBits(request.table) ? "bit" : "register");
    const members = request.members.flatMap((span) =>
      span.points.flatMap(({ name }) => byName.get(name) ?? []),
    );
    return [
      `read ${describeExtent(request)} (function ${READ[request.table]}, ${size})`,
      ...members
        .sort((one, other) => one.address - other.address)
        .map((point) => `  ${String(point.address).padStart(5)}  ${point.name}: ${describeType(point)}`),
    ];
  });
  const total = counted(Object.keys(blank).length, "point");
  return [`${total} in ${counted(requests.length, "request")}, by wire address`, ...lines];
}

/** Such as "uint32 CDAB x 0.01". */
export function describeType({ type, order, bit, byte, scale, scaleRegister, offset }: NamedPoint): string {
  return [
    type,
    order !== "ABCD" && order,
    bit !== undefined && `bit ${bit}`,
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
