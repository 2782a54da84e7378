// OIDs and values as users write and read them: by name, and as plain data.
import { fileURLToPath } from "node:url";
import { resolve } from "node:path";
import { ConfigError } from "../../points/index.ts";
import type { SnmpOptions } from "./client/options.ts";
import { formatOctets, hexOf, textOf } from "./mib/display.ts";
import { type MibObject, Mibs, type Syntax } from "./mib/mibs.ts";
import { type Oid, parseArcs, parseOid } from "./wire/oid.ts";
import {
  INTEGER_RANGES,
  type SnmpType,
  type TypedValue,
  unwrapOpaque,
  type Varbind,
} from "./wire/varbind.ts";

/** One value of a device. */
export interface SnmpVariable {
  /** With no dot in front. */
  readonly oid: string;
  /** Such as `"IF-MIB::ifDescr.3"`, where that is known. */
  readonly name?: string;
  readonly type: SnmpType;
  /** A number is as on the wire, and is text past 2^53. `null` for a type with no value. */
  readonly value: number | string | null;
  /** What the MIB makes of a number, such as `"up"` or `"23.5"`. */
  readonly text?: string;
  readonly units?: string;
  /** The bytes of a string, where `value` is not simply those as text. */
  readonly hex?: string;
}

export type SnmpValue = number | bigint | string | Uint8Array;

export interface Reference {
  readonly oid: Oid;
  /** Only for one that was given by name. */
  readonly object: MibObject | undefined;
  /** Whether anything follows the name. */
  readonly hasInstance: boolean;
}

export function mibsAt(places: SnmpOptions["mibs"] = []): Mibs {
  const pathOf = (place: string): string => resolve(place.startsWith("file:") ? fileURLToPath(place) : place);
  return new Mibs([places].flat().map(String).map(pathOf));
}

/** Reads "1.3.6.1.2.1.1.3.0", "sysUpTime.0" or "IF-MIB::ifDescr". Throws a `ConfigError`. */
export function referenceTo(given: string, mibs: Mibs): Reference {
  const text = String(given).trim();
  const numeric = parseOid(text.replace(/^\.?iso\./, "1."));
  if (numeric) return { oid: numeric, object: undefined, hasInstance: true };
  const [, name, rest] = /^((?:\w[\w-]*::)?\d*[a-z][\w-]*)(\..+)?$/i.exec(text) ?? [];
  const instance = rest === undefined ? [] : parseArcs(rest);
  if (!name || !instance)
    throw new ConfigError(
      `"${text}" is no OID: write numbers such as 1.3.6.1.2.1.1.3.0, or a name such as IF-MIB::ifDescr`,
    );
  const object = mibs.find(name);
  return { oid: [...object.oid(), ...instance], object, hasInstance: instance.length > 0 };
}

/** The OID of one value. A scalar's name needs no ".0". */
export function instanceOf({ oid, object, hasInstance }: Reference): Oid {
  return !hasInstance && object?.kind() === "scalar" ? [...oid, 0] : oid;
}

/** Finds the names of OIDs. Objects that are broken go unnamed. */
export class Names {
  readonly #objects = new Map<string, MibObject>();

  /** Of two at one OID, the first counts. */
  constructor(objects: Iterable<MibObject>) {
    for (const object of objects) {
      const oid = orNothing(() => (/scalar|column/.test(object.kind()) ? object.oid().join(".") : undefined));
      if (oid && !this.#objects.has(oid)) this.#objects.set(oid, object);
    }
  }

  /** The scalar or column that holds a value, and the arcs that follow it. */
  ownerOf(oid: Oid): { object: MibObject; instance: Oid } | undefined {
    for (let length = oid.length; length > 0; length--) {
      const object = this.#objects.get(oid.slice(0, length).join("."));
      if (object) return { object, instance: oid.slice(length) };
    }
    return undefined;
  }

  describe({ oid, type, value }: Varbind): SnmpVariable {
    const owner = this.ownerOf(oid);
    const syntax = orNothing(() => owner?.object.syntax());
    const name = owner && [owner.object.name, ...owner.instance].join(".");
    const units = owner?.object.definition.units;
    const head = { oid: oid.join("."), ...(name && { name }), type, ...(units && { units }) };
    if (Buffer.isBuffer(value)) {
      const text = formatOctets(value, syntax);
      return { ...head, value: text, ...(!Buffer.from(text).equals(value) && { hex: hexOf(value) }) };
    }
    if (typeof value !== "number") return { ...head, value: value === null ? null : String(value) };
    const text = textOf(value, syntax);
    return { ...head, value: Number.isFinite(value) ? value : text, ...(text !== String(value) && { text }) };
  }
}

export function orNothing<Value>(look: () => Value): Value | undefined {
  try {
    return look();
  } catch (error) {
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
}

/** Checks a value against its type, which may come from a MIB or from the value. Throws a `ConfigError`. */
export function typedValue(given: SnmpValue | null, givenType?: SnmpType, syntax?: Syntax): TypedValue {
  const plain = typeof given === "number" || typeof given === "bigint" ? "Integer" : "OctetString";
  const type = givenType ?? (syntax?.type === "Bits" ? "OctetString" : syntax?.type) ?? plain;
  const range = INTEGER_RANGES[type];
  if (range) {
    const text = Object.entries(syntax?.names ?? {}).find(([, name]) => name === given)?.[0] ?? String(given);
    const value = /^-?\d{1,20}$/.test(text) ? BigInt(text) : NaN;
    if (value >= range[0] && value <= range[1])
      return { type, value: Number.isSafeInteger(Number(value)) ? Number(value) : value };
    const names = syntax?.names ? `, or one of ${Object.values(syntax.names).join(", ")}` : "";
    throw new ConfigError(`${type} takes a whole number from ${range[0]} to ${range[1]}${names}`);
  }
  const text = typeof given === "string" ? given : "";
  if (given instanceof Uint8Array || (typeof given === "string" && type === "OctetString")) {
    const value = Buffer.from(given as Uint8Array);
    if (type === "OctetString" || type === "malformed") return { type, value };
    if (type === "Opaque") return unwrapOpaque(value);
  }
  if ((type === "Float" || type === "Double") && typeof given === "number") return { type, value: given };
  if (type === "ObjectIdentifier" && parseOid(text)) return { type, value: text.replace(/^\./, "") };
  if (type === "IpAddress" && parseArcs(text)?.filter((arc) => arc < 256).length === 4)
    return { type, value: text };
  if (given === null && /^(Null|malformed|noSuch(Object|Instance))$/.test(type)) return { type, value: null };
  throw new ConfigError(`the value is no ${type}`);
}
