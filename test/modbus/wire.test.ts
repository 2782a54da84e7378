import test from "ava";
import fc from "fast-check";
import { LONGEST_FRAME } from "../../src/protocols/modbus/wire/framing.ts";
import { FRAMINGS } from "../../src/protocols/modbus/wire/framings.ts";
import { ReplyMatcher } from "../../src/protocols/modbus/wire/reply-matcher.ts";
import {
  decodeRequest,
  encodeReply,
  encodeRequest,
  exceptionIn,
  makeRequest,
  TableRequest,
} from "../../src/protocols/modbus/wire/pdu.ts";
import { hex } from "./support.ts";

const RULES = { ignoreTransactionId: false, ignoreUnitId: false, echo: false };
const SEEDED = { seed: 502, numRuns: 300 };

const words = fc.array(fc.nat(0xffff), { minLength: 1, maxLength: 123 });
const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
/** Mostly bytes that mean something to a parser, since uniform ones seldom get past a header. */
const junk = fc
  .array(fc.oneof(fc.constantFrom(0, 0, 1, 1, 2, 3, 5, 16, 0x83, 0x3a, 0x30, 13, 10, 250), fc.nat(255)), {
    maxLength: 700,
    size: "max",
  })
  .map((bytes) => Buffer.from(bytes));

function* pieces(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++)
    yield bytes.subarray(at, (at += sizes[turn % sizes.length]));
}

/** A matcher that waits for these registers, and the frame that would bring them. */
function awaiting(framing, values) {
  const request = makeRequest(3, 0x1000, values.length);
  const asking = new TableRequest(request);
  const matcher = new ReplyMatcher(framing, RULES, () => {});
  const asked = framing.scanRequest(matcher.ask(1, encodeRequest(request)), 0);
  const feed = (chunks) =>
    [...chunks]
      .map((chunk) => matcher.feed(chunk))
      .flatMap((pdu) => (pdu && !exceptionIn(pdu) && !asking.problemWith(pdu) ? asking.valuesIn(pdu) : []));
  return { matcher, feed, frame: framing.wrap(asked, encodeReply(request, values)) };
}

test("frames are those that other implementations send", (t) => {
  const read = encodeRequest(makeRequest(3, 0x6b, 3));
  t.deepEqual(FRAMINGS.tcp.wrap({ id: 1, unit: 17 }, read), hex("0001 0000 0006 11 03 006b 0003"));
  t.deepEqual(FRAMINGS.rtu.wrap({ id: 0, unit: 17 }, read), hex("11 03 006b 0003 7687"));
  t.is(String(FRAMINGS.ascii.wrap({ id: 0, unit: 17 }, read)), ":1103006B00037E\r\n");
  t.deepEqual(encodeRequest(makeRequest(5, 0xac, 1, [true])), hex("05 00ac ff00"));
  t.deepEqual(
    encodeRequest(makeRequest(15, 0x13, 10, [1, 0, 1, 1, 0, 0, 1, 1, 1, 0])),
    hex("0f 0013 000a 02 cd01"),
  );
  t.deepEqual(encodeRequest(makeRequest(16, 1, 2, [10, 258])), hex("10 0001 0002 04 000a 0102"));
});

test("a request that breaks the rules gets the standard's exception", (t) => {
  const cases = {
    "2b 0e 01 00": 1,
    "03 ffff 0002": 2,
    "03 0000 007e": 3,
    "03 0000": 3,
    "05 0000 0001": 3,
    "10 0000 0002 02 0001": 3,
  };
  for (const [pdu, code] of Object.entries(cases)) t.is(decodeRequest(hex(pdu)), code, pdu);
});

test("any PDU is refused, or is a request that encodes to the same bytes", (t) => {
  const pdus = fc.tuple(
    fc.constantFrom(1, 2, 3, 4, 5, 6, 16, 99),
    fc.array(fc.constantFrom(0, 0, 1, 2, 255), { minLength: 3, maxLength: 7 }),
  );
  const property = fc.property(pdus, ([code, rest]) => {
    const pdu = Buffer.of(code, ...rest);
    const request = decodeRequest(pdu);
    return typeof request === "number" || encodeRequest(request).equals(pdu);
  });
  t.notThrows(() => fc.assert(property, { ...SEEDED, numRuns: 2000 }));
});

for (const [name, framing] of Object.entries(FRAMINGS)) {
  test(`${name}: a reply gives its values, however it is cut`, (t) => {
    const property = fc.property(words, cuts, (values, sizes) => {
      const { feed, frame } = awaiting(framing, values);
      return String(feed(pieces(frame, sizes))) === String(values);
    });
    t.notThrows(() => fc.assert(property, SEEDED));
  });

  test(`${name}: junk gives no value, and is not kept`, (t) => {
    const property = fc.property(junk, cuts, (bytes, sizes) => {
      const { feed, matcher } = awaiting(framing, [1, 2, 3]);
      return [...pieces(bytes, sizes)].every(
        (piece) => feed([piece]).length === 0 && matcher.buffered < LONGEST_FRAME,
      );
    });
    t.notThrows(() => fc.assert(property, SEEDED));
  });

  test(`${name}: junk before a reply gives that reply or nothing`, (t) => {
    let found = 0;
    const property = fc.property(junk, words, cuts, (bytes, values, sizes) => {
      const { feed, frame } = awaiting(framing, values);
      const got = feed(pieces(Buffer.concat([bytes, frame]), sizes));
      found += Math.sign(got.length);
      return got.length === 0 || String(got) === String(values);
    });
    fc.assert(property, SEEDED);
    t.true(found > 0.95 * SEEDED.numRuns, `found ${found}`);
  });

  test(`${name}: a damaged reply gives no wrong value`, (t) => {
    const property = fc.property(words, fc.nat(), fc.integer({ min: 1, max: 255 }), (values, place, flip) => {
      const { feed, frame } = awaiting(framing, values);
      // Modbus TCP leaves the data to TCP's own checksum. ASCII reads the same in either letter case.
      frame[place % (name === "tcp" ? 9 : frame.length)] ^= flip;
      const got = feed([frame]);
      return got.length === 0 || (name === "ascii" && String(got) === String(values));
    });
    t.notThrows(() => fc.assert(property, SEEDED));
  });

  test(`${name}: the search for requests always moves on, and holds less than a frame`, (t) => {
    const property = fc.property(junk, (bytes) => {
      let at = 0;
      for (let scanned; at < bytes.length && (scanned = framing.scanRequest(bytes, at)); at += scanned.size) {
        if (scanned.size < 1) return false;
        if (scanned.kind === "frame") decodeRequest(scanned.pdu);
      }
      return at <= bytes.length && bytes.length - at < LONGEST_FRAME;
    });
    t.notThrows(() => fc.assert(property, SEEDED));
  });

  test(`${name}: a write is found whole, and not before its last byte`, (t) => {
    const property = fc.property(words, fc.nat(), (values, cut) => {
      const frame = framing.wrap(
        { id: 7, unit: 1 },
        encodeRequest(makeRequest(16, 9, values.length, values)),
      );
      const early = framing.scanRequest(frame.subarray(0, 1 + (cut % (frame.length - 1))), 0);
      return !early && String(decodeRequest(framing.scanRequest(frame, 0).pdu).values) === String(values);
    });
    t.notThrows(() => fc.assert(property, SEEDED));
  });
}

test("transaction ids wrap round without ever being 0", (t) => {
  const matcher = new ReplyMatcher(FRAMINGS.tcp, RULES, () => {});
  const pdu = hex("03 0000 0001");
  const ids = Array.from({ length: 65_537 }, () => matcher.ask(1, pdu).readUInt16BE(0));
  t.deepEqual(ids.slice(-3), [65_535, 1, 2]);
});
