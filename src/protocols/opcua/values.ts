import { ConfigError, type PointValue } from "../../points/index.ts";
import { isGood, type NodeValue } from "./session.ts";

const GUID = String.raw`[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}`;
const NODE_ID = new RegExp(String.raw`^(?:ns=(\d+);|nsu=([^;]+);)?(i=(\d+)|s=.+|g=${GUID}|b=[\w+/]+=*)$`);
const INTEGER = /^(?:(S?)Byte|(U?)Int(16|32|64))$/;

export interface NodeId {
  /** An index, or a URI whose index only the server knows. */
  readonly namespace: number | string;
  /** Such as `s=Boiler.Temp`. */
  readonly identifier: string;
}

export function parseNodeId(text: string): NodeId {
  const [, index = 0, uri, identifier, number = 0] = NODE_ID.exec(text) ?? [];
  if (identifier && Number(index) < 2 ** 16 && Number(number) < 2 ** 32)
    return { namespace: uri?.replace(/%3B|%25/gi, decodeURIComponent) ?? Number(index), identifier };
  throw new ConfigError(
    `"${text}" is no node id: write one like ns=2;s=Boiler.Temp or nsu=urn:plant;i=7, as "pollwright opcua browse" lists them`,
  );
}

/** Why a node gives no value, or nothing if it gives one. */
export function faultOf({ status, type, value }: NodeValue): string | undefined {
  if (!isGood(status)) return `its status is ${status.name}`;
  if (typeof value === "object" && value !== null)
    return `its type is ${type}: name a node that holds one number, boolean, text or time`;
}

/** The library would wrap or round a value that does not fit. */
export function fitsType(type: string, value: PointValue): boolean {
  if (type === "Boolean" || type === "String") return typeof value === type.toLowerCase();
  if (type === "Double") return Number.isFinite(value);
  if (type === "Float") return typeof value === "number" && Number.isFinite(Math.fround(value));
  const integer = INTEGER.exec(type);
  if (!integer || !(typeof value === "bigint" || Number.isSafeInteger(value))) return false;
  const isSigned = integer[1] === "S" || integer[2] === "";
  return BigInt[isSigned ? "asIntN" : "asUintN"](Number(integer[3] ?? 8), BigInt(value)) === BigInt(value);
}
