// What kind of reading a value makes. The user's word comes first, then the MIB's, then the type on the wire.
import {
  definePoint,
  type DriverPoint,
  type DriverPointOptions,
  type PointSpec,
  type PointValue,
} from "../../../points/index.ts";
import { decimalsOf, formatOctets, plainText, textOf } from "../mib/display.ts";
import type { Syntax } from "../mib/mibs.ts";
import type { SnmpType, Varbind } from "../wire/varbind.ts";
import type { Recipe } from "./profiles.ts";
import type { RowScheme, Source } from "./rows.ts";

const TEXT_TYPES = ["OctetString", "ObjectIdentifier", "IpAddress", "Opaque", "Bits"];
const NUMBER_OPTIONS = ["scale", "offset", "round", "states", "kind", "wrapsAt"] as const;
const MOST_STATES = 1000;

export interface Address {
  readonly sources: readonly [Source, ...Source[]];
  /** Absent for a single value. */
  readonly rows: RowScheme | undefined;
  /** Only a profile's point has one. */
  readonly recipe: Recipe | undefined;
  readonly times: Source | undefined;
  /** What the user and the MIB say of the point. The type on the wire adds to it. */
  readonly given: DriverPointOptions;
  readonly described: Omit<PointSpec, "address">;
}

const typedPoints = new WeakMap<DriverPoint, Map<SnmpType, DriverPoint<Address>>>();

/** A plan's point as it is exported when the device sends this type. All jobs of the plan share it. */
export function typedPoint(
  point: DriverPoint<Address>,
  type: SnmpType,
  prefix: string | undefined,
): DriverPoint<Address> {
  const byType = typedPoints.get(point) ?? new Map<SnmpType, DriverPoint<Address>>();
  const typed = byType.get(type) ?? definePoint(point.name, specFor(point.address, type), { prefix });
  typedPoints.set(point, byType.set(type, typed));
  return typed;
}

export function specFor(address: Address, wireType: SnmpType | undefined): PointSpec<Address> {
  const { sources, described } = address;
  const given = Object.fromEntries(Object.entries(address.given).filter(([, value]) => value !== undefined));
  const { syntax } = sources[0];
  const format = wireType ?? syntax?.conventions[0];
  return { address, ...described, format, ...impliedBy(syntax, wireType, given), ...given };
}

/** Why a value cannot be taken, if it cannot. `first` is the type of the first value in its column. */
export function faultOf({ type, value }: Varbind, { syntax }: Source, first = type): string | undefined {
  if (type === "malformed") return "the device sent a malformed value";
  if ((type === "TimeTicks") !== (first === "TimeTicks")) return `it is ${type} among ${first}`;
  const isNegativeCount = typeof value === "number" && value < 0 && syntax?.type.startsWith("Counter");
  return isNegativeCount ? "the device sent a count below 0" : undefined;
}

/** The value before scaling. `place` is that of its source. */
export function valueOf({ type, value }: Varbind, address: Address, place = 0): PointValue | null {
  const { sources, recipe, given } = address;
  const syntax = sources[place]?.syntax;
  if (value === null || typeof value === "string") return value;
  if (typeof value === "object") {
    // Hexadecimal digits must not pass for a decimal number.
    const isShown = impliedBy(syntax, type, given).type === "string" || /^\d+d/.test(syntax?.hint ?? "");
    return isShown ? formatOctets(value, syntax) : plainText(value);
  }
  if (given.type === "string") return textOf(value, syntax);
  if (recipe?.is !== undefined) return Number(value === recipe.is);
  return recipe?.factors ? Number(value) * (recipe.factors[place] as number) : value;
}

function impliedBy(
  syntax: Syntax | undefined,
  wireType: SnmpType | undefined,
  given: DriverPointOptions,
): DriverPointOptions {
  const { conventions = [], names } = syntax ?? {};
  // A MIB calls a float Opaque, and only the wire tells what is inside.
  const type = syntax?.type === "Opaque" ? wireType : (syntax?.type ?? wireType);
  const asksForNumber =
    given.type === "number" || NUMBER_OPTIONS.some((option) => given[option] !== undefined);
  if (given.type === "string" || (TEXT_TYPES.includes(type ?? "") && !asksForNumber))
    return { type: "string" };
  if (type === "TimeTicks" || wireType === "TimeTicks")
    return given.scale === undefined ? { scale: 0.01, unit: "s" } : {};

  const scale = decimalsOf(syntax) > 0 ? Number(`1e-${decimalsOf(syntax)}`) : undefined;
  const isCounter = [wireType, ...conventions].some((name) =>
    /^(ZeroBased)?Counter(32|64)?$/.test(name ?? ""),
  );
  if (isCounter && !conventions.includes("CounterBasedGauge64") && given.kind !== "gauge" && !given.states) {
    const wrapsAt = (wireType ?? type) === "Counter64" ? undefined : 2 ** 32 * (given.scale ?? scale ?? 1);
    // A 0 is a true count here, and a fall is a wrap, or a restart that sysUpTime shows.
    return { kind: "counter", guard: false, scale, wrapsAt };
  }
  const isEnumeration = type === "Integer" && names && Object.keys(names).length <= MOST_STATES;
  return isEnumeration && !asksForNumber ? { states: names } : { scale };
}
