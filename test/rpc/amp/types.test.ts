import test from "ava";
import fc from "fast-check";
import { ConfigError } from "pollwright";
import { Amp, ampCommand, AmpError } from "pollwright/rpc";

const encoded = (type, value) => Buffer.from(type.encode(value));
const decoded = (type, text) => type.decode(Buffer.from(text, "latin1"));
const Rows = Amp.AmpList({ a: Amp.Integer, b: Amp.optional(Amp.Unicode) });

const BOTH_WAYS = [
  [Amp.Integer, -42, "-42"],
  [Amp.BigInteger, 2n ** 70n, "1180591620717411303424"],
  [Amp.Float, 0.1, "0.1"],
  [Amp.Float, -0, "-0.0"],
  [Amp.Float, -Infinity, "-inf"],
  [Amp.Float, NaN, "nan"],
  [Amp.Boolean, true, "True"],
  [Amp.Boolean, false, "False"],
  [Amp.String, Buffer.from([0, 255]), "\0\xff"],
  [Amp.Unicode, "\ufeffé", "\xef\xbb\xbf\xc3\xa9"],
  [Amp.Decimal, "1.50E+3", "1.50E+3"],
  [Amp.DateTime, new Date("0099-01-23T12:34:56.054Z"), "0099-01-23T12:34:56.054000-00:00"],
  [Amp.ListOf(Amp.Unicode), ["ab", ""], "\0\x02ab\0\0"],
  [Amp.ListOf(Amp.Unicode), [], ""],
  [Rows, [{ a: 1 }, { a: 2, b: "x" }], "\0\x01a\0\x011\0\0\0\x01a\0\x012\0\x01b\0\x01x\0\0"],
];

test("each type has Twisted's form on the wire", (t) => {
  for (const [type, value, wire] of BOTH_WAYS) {
    t.is(encoded(type, value).toString("latin1"), wire);
    t.deepEqual(decoded(type, wire), value);
  }
});

test("a time with an offset is the same instant, cut to the millisecond", (t) => {
  t.deepEqual(
    decoded(Amp.DateTime, "2012-01-23T12:34:56.054999-01:23"),
    new Date("2012-01-23T13:57:56.054Z"),
  );
});

test("bytes that would give a wrong value are refused", (t) => {
  for (const [type, wire, message] of [
    [Amp.Integer, "9007199254740993", /use Amp.BigInteger/],
    [Amp.Integer, "", /not an integer/],
    [Amp.BigInteger, "0x10", /not an integer/],
    [Amp.Float, "", /not a number/],
    [Amp.Float, "1,5", /not a number/],
    [Amp.Boolean, "true", /not True or False/],
    [Amp.Unicode, "\xff", /not UTF-8/],
    [Amp.Decimal, "1.2.3", /not a decimal/],
    [Amp.DateTime, "2023-02-30T00:00:00.000000+00:00", /not a date/],
    [Amp.ListOf(Amp.Integer), "\0\x011\0", /middle of an item/],
    [Amp.ListOf(Amp.Integer), "\0\x0512", /middle of an item/],
    [Rows, "\0\x01a\0\x011", /middle of an item/],
    [Rows, "\0\0", /^\[0\]: a: is missing$/],
  ]) {
    t.throws(() => decoded(type, wire), { instanceOf: AmpError, message });
  }
});

test("a value of the wrong kind is refused, never converted", (t) => {
  for (const [type, value, message] of [
    [Amp.Integer, 1.5, /whole number.*is 1.5/],
    [Amp.Integer, 2 ** 53, /bigint/],
    [Amp.Float, "1", /must be a number/],
    [Amp.Boolean, 1, /true or false/],
    [Amp.Unicode, "\ud800", /surrogate/],
    [Amp.String, [1], /bytes or text/],
    [Amp.Decimal, 0.1, /text such as/],
    [Amp.DateTime, new Date(NaN), /valid date/],
    [Amp.ListOf(Amp.Unicode), "abc", /an array/],
    [Rows, [{ a: 1 }, { a: 1, c: 2 }], /^\[1\]: there is no field "c"/],
  ]) {
    t.throws(() => type.encode(value), { instanceOf: AmpError, message });
  }
});

test("nested values survive the wire", (t) => {
  const type = Amp.AmpList({ f: Amp.ListOf(Amp.ListOf(Amp.Float)), s: Amp.Unicode, n: Amp.BigInteger });
  const row = fc.record(
    { f: fc.array(fc.array(fc.double())), s: fc.string({ unit: "grapheme" }), n: fc.bigInt() },
    { noNullPrototype: true },
  );
  const property = fc.property(fc.array(row), (rows) => t.deepEqual(type.decode(encoded(type, rows)), rows));
  fc.assert(property, { seed: 7, numRuns: 60 });
});

test("a wrong declaration names its fault", (t) => {
  for (const [declaration, message] of [
    [{ argument: {} }, /did you mean "arguments"/],
    [{ arguments: { _ask: Amp.Integer } }, /"_ask" is reserved/],
    [{ arguments: { ["k".repeat(256)]: Amp.Integer } }, /1 to 255/],
    [{ response: { total: Amp.ListOf } }, /Sum: response: total: must be a type/],
    [{ errors: { BAD: "text" } }, /errors.BAD: must be an error class/],
  ]) {
    t.throws(() => ampCommand({ name: "Sum", ...declaration }), { instanceOf: ConfigError, message });
  }
});
