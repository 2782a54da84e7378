import { AmpError } from "../errors.ts";
import { BoxParser } from "./box-parser.ts";
import { encodeBox, joinPrefixed, PREFIX } from "./box.ts";
import {
  type AmpFields,
  type AmpReceived,
  type AmpSent,
  type AmpType,
  checkFields,
  decodeFields,
  encodeFields,
  within,
} from "./fields.ts";
import { refuse } from "./scalars.ts";

const CUT_SHORT = "the list ends in the middle of an item";

export function listOf<Received, Sent>(item: AmpType<Received, Sent>): AmpType<Received[], readonly Sent[]> {
  checkFields({ item }, "Amp.ListOf");
  return {
    encode: (values) => joinPrefixed(mapItems(values, (value) => item.encode(value))),
    decode(bytes) {
      const items: Buffer[] = [];
      for (let start = PREFIX; start - PREFIX < bytes.length;) {
        const end = start > bytes.length ? Infinity : start + bytes.readUInt16BE(start - PREFIX);
        if (end > bytes.length) throw new AmpError(CUT_SHORT);
        items.push(bytes.subarray(start, end));
        start = end + PREFIX;
      }
      return mapItems(items, (piece) => item.decode(piece));
    },
  };
}

export function ampList<const Fields extends AmpFields>(
  fields: Fields,
): AmpType<AmpReceived<Fields>[], readonly AmpSent<Fields>[]> {
  checkFields(fields, "Amp.AmpList");
  return {
    encode: (rows) => Buffer.concat(mapItems(rows, (row) => encodeBox(encodeFields(fields, row, [])))),
    decode(bytes) {
      const parser = new BoxParser();
      const boxes = [];
      parser.push(bytes);
      for (let box = parser.next(); box; box = parser.next()) boxes.push(box);
      if (parser.partialBytes > 0) throw new AmpError(CUT_SHORT);
      return mapItems(boxes, (box) => decodeFields(fields, box) as AmpReceived<Fields>);
    },
  };
}

function mapItems<From, To>(items: readonly From[], convert: (item: From) => To): To[] {
  if (!Array.isArray(items)) return refuse("an array", items);
  return Array.from(items, (item: From, index) => {
    try {
      return convert(item);
    } catch (error) {
      throw within(`[${index}]`, error);
    }
  });
}
