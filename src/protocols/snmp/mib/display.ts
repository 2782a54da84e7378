// Values and indexes as people read them, by RFC 2579's display hints and RFC 2578's rules for INDEX.
import { isUtf8 } from "node:buffer";
import type { Oid } from "../wire/oid.ts";
import type { TypedValue } from "../wire/varbind.ts";
import type { IndexPart, Syntax } from "./mibs.ts";

const HINT_PART = /(\*?)(\d+)([dxoat])([^\d*]?)([^\d*]?)/g;
const RADIX: Record<string, number> = { d: 10, x: 16, o: 8 };

/** How many places the hint moves a number's decimal point to the left. */
export function decimalsOf(syntax: Syntax | undefined): number {
  return Number(/^d-(\d{1,2})$/.exec(syntax?.hint ?? "")?.[1] ?? 0);
}

/** Any value as text, for a label. */
export function textOf(value: TypedValue["value"], syntax: Syntax | undefined): string {
  if (Buffer.isBuffer(value)) return formatOctets(value, syntax);
  if (typeof value !== "number") return String(value ?? "");
  return syntax?.names?.[value] ?? String(value / 10 ** decimalsOf(syntax));
}

export function hexOf(bytes: Buffer): string {
  return bytes.toString("hex").replace(/..(?!$)/g, "$&:");
}

export function formatOctets(bytes: Buffer, syntax: Syntax | undefined): string {
  if (syntax?.type === "Bits") return bitsOf(bytes, syntax.names ?? {});
  const hint = syntax?.hint ?? "";
  if (/^\d+[at]$/.test(hint)) return plainText(bytes);
  if (/^\*?[1-9]\d*[dxoat]/.test(hint)) return hinted(bytes, hint);
  const isAddress = syntax?.conventions.includes("InetAddress");
  if (isAddress && bytes.length === 4) return bytes.join(".");
  if (isText(bytes)) return plainText(bytes);
  return isAddress && bytes.length === 16 ? hinted(bytes, "2x:") : hexOf(bytes);
}

function isText(bytes: Buffer): boolean {
  return isUtf8(bytes) && /^(?:[\P{Cc}\t\n\r]+\0*)?$/u.test(bytes.toString());
}

/** Many devices send the zero that ends a string in C. What is not UTF-8 is most often Latin-1. */
export function plainText(bytes: Buffer): string {
  const text = bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
  return text.toString(isUtf8(text) ? "utf8" : "latin1");
}

function bitsOf(bytes: Buffer, names: Readonly<Record<number, string>>): string {
  const set: (string | number)[] = [];
  for (let bit = 0; bit < 8 * bytes.length; bit++)
    if ((bytes[bit >> 3] as number) & (0x80 >> (bit & 7))) set.push(names[bit] ?? bit);
  return set.join(" ");
}

function hinted(bytes: Buffer, hint: string): string {
  const parts = [...hint.matchAll(HINT_PART)];
  let text = "";
  // The last part serves for all the bytes that are left.
  for (let at = 0, place = 0; at < bytes.length; place++) {
    const [, star, size, format = "", separator = "", terminator] = (parts[place] ??
      parts.at(-1)) as RegExpMatchArray;
    if (Number(size) === 0 && place >= parts.length) return hexOf(bytes);
    for (let left = star ? (bytes[at++] as number) : 1; left > 0 && at < bytes.length; left--) {
      const field = bytes.subarray(at, (at += Number(size)));
      const radix = RADIX[format];
      if (!radix || field.length === 0) text += plainText(field);
      else if (radix === 16) text += field.toString("hex");
      else text += BigInt(`0x${field.toString("hex")}`).toString(radix);
      if (at < bytes.length && !(left === 1 && terminator)) text += separator;
    }
    if (at < bytes.length) text += terminator;
  }
  return text;
}

interface IndexValue {
  readonly text: string;
  /** Its share of the index. */
  readonly arcs: Oid;
}

/** A value for each part, or nothing if the index does not fit them. */
export function splitIndex(index: Oid, parts: readonly IndexPart[]): IndexValue[] | undefined {
  const values: IndexValue[] = [];
  let at = 0;
  for (const { syntax, implied } of parts) {
    const { type, conventions, size } = syntax;
    const from = at;
    const isList = type === "OctetString" || type === "Bits" || type === "ObjectIdentifier";
    // SMIv1's NetworkAddress starts with the kind of address.
    if (conventions.includes("NetworkAddress")) at++;
    const fixed = isList ? size : type === "IpAddress" ? 4 : 1;
    const length = fixed ?? (implied ? index.length - at : index[at++]);
    const arcs = index.slice(at, (at += length ?? Infinity));
    const isBytes = isList && type !== "ObjectIdentifier";
    if (at > index.length || (isBytes && arcs.some((arc) => arc > 0xff))) return undefined;
    const value = isBytes ? Buffer.from(arcs) : length === 1 ? (arcs[0] as number) : arcs.join(".");
    values.push({ text: textOf(value, syntax), arcs: index.slice(from, at) });
  }
  return at === index.length ? values : undefined;
}
