import test from "ava";
import fc from "fast-check";
import { AmpError } from "pollwright/rpc";
import { BoxParser } from "../../../src/rpc/amp/wire/box-parser.ts";
import { encodeBox } from "../../../src/rpc/amp/wire/box.ts";
import { box } from "./support.ts";

const SEEDED = { seed: 20_260_101, numRuns: 300 };

function parse(chunks, parser = new BoxParser()) {
  const boxes = [];
  try {
    for (const chunk of chunks) {
      parser.push(chunk);
      for (let next = parser.next(); next; next = parser.next()) boxes.push([...next]);
    }
    return { boxes, partialBytes: parser.partialBytes };
  } catch (error) {
    if (!(error instanceof AmpError)) throw error;
    return { boxes, error: error.message };
  }
}

function cut(bytes, sizes) {
  const chunks = [];
  for (let at = 0; at < bytes.length; at += chunks.at(-1).length)
    chunks.push(bytes.subarray(at, at + sizes[chunks.length % sizes.length]));
  return chunks;
}

const chunkSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
const pair = fc.tuple(fc.string({ minLength: 1 }), fc.uint8Array({ maxLength: 300 }).map(Buffer.from));
const boxLists = fc.array(fc.uniqueArray(pair, { selector: ([key]) => key }), { maxLength: 5 });
const wireOf = (boxes) => Buffer.concat(boxes.map((pairs) => encodeBox(pairs.flat())));

test("a box is its keys and values, each after its length, and then a length of 0", (t) => {
  t.is(box({ a: "13", é: "" }).toString("hex"), "000161" + "00023133" + "0002c3a9" + "0000" + "0000");
});

test("any boxes come back as they were sent, however the bytes are cut", (t) => {
  const property = fc.property(boxLists, chunkSizes, (boxes, sizes) => {
    t.deepEqual(parse(cut(wireOf(boxes), sizes)), { boxes, partialBytes: 0 });
  });
  fc.assert(property, SEEDED);
});

test("damaged bytes give boxes or an AmpError, and the same ones however they are cut", (t) => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const endings = new Set();
  const property = fc.property(boxLists, damage, chunkSizes, (boxes, changes, sizes) => {
    const bytes = Buffer.concat([wireOf(boxes), box({ last: "one" })]);
    for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
    const whole = parse([bytes], new BoxParser(2000));
    t.deepEqual(parse(cut(bytes, sizes), new BoxParser(2000)), whole);
    endings.add(whole.error ? "refused" : whole.partialBytes > 0 ? "waiting" : "complete");
  });
  fc.assert(property, SEEDED);
  t.is(endings.size, 3);
});

test("the longest key and the longest value pass, even byte by byte", (t) => {
  const pairs = [["k".repeat(255), Buffer.alloc(65_535, 7)]];
  t.deepEqual(parse(cut(wireOf([pairs]), [1])), { boxes: [pairs], partialBytes: 0 });
});

test("a longer key is refused from its length alone", (t) => {
  t.regex(parse([Buffer.from([1, 0])]).error, /key of 256 bytes/);
  t.regex(parse([Buffer.from("GET / HTTP/1.1")]).error, /does it speak AMP/);
});

test("a box is limited in bytes and in keys", (t) => {
  const bytes = box({ key: "x".repeat(91) });
  t.is(parse([bytes, bytes], new BoxParser(100)).boxes.length, 2);
  t.regex(parse([bytes.subarray(0, 7)], new BoxParser(99)).error, /over 99 bytes/);
  const keys = (length) => box(Object.fromEntries(Array.from({ length }, (_, at) => [at, ""])));
  t.is(parse([keys(1024)]).boxes[0].length, 1024);
  t.regex(parse([keys(1025)]).error, /over 1024 keys/);
});

test("the bytes after a box are left whole", (t) => {
  const parser = new BoxParser();
  parser.push(Buffer.concat([box({ a: "1" }), Buffer.from("not AMP")]));
  t.is(String(parser.next().get("a")), "1");
  t.is(String(parser.takeRest()), "not AMP");
});
