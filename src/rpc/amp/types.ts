import { type AmpType, checkFields } from "./wire/fields.ts";
import { ampList, listOf } from "./wire/lists.ts";
import {
  bigInteger,
  boolean,
  byteString,
  dateTime,
  decimal,
  float,
  integer,
  unicode,
} from "./wire/scalars.ts";

function optional<Received, Sent>(
  type: AmpType<Received, Sent>,
): AmpType<Received, Sent> & { readonly optional: true } {
  checkFields({ type }, "Amp.optional");
  return { encode: (value) => type.encode(value), decode: (bytes) => type.decode(bytes), optional: true };
}

/** The types of a command's fields, under the names that Twisted gives them. */
export const Amp = Object.freeze({
  /** A number. One past 2^53 is refused rather than rounded. */
  Integer: integer,
  /** The same on the wire as `Integer`, received as a bigint. */
  BigInteger: bigInteger,
  Float: float,
  Boolean: boolean,
  /** Bytes. */
  String: byteString,
  /** Text. */
  Unicode: unicode,
  /** Text such as `"1.50"`, so that no digit is lost. */
  Decimal: decimal,
  /** A `Date`: the instant, to the millisecond. */
  DateTime: dateTime,
  /** An array of one type. */
  ListOf: listOf,
  /** An array of objects with these fields. */
  AmpList: ampList,
  /** A field that may be left out. */
  optional,
});
