import test from "ava";
import fc from "fast-check";
import { ModbusValueError } from "pollwright/modbus";
import { checkPoint } from "../../../src/protocols/modbus/points/check-point.ts";
import { encodeValue, pointDecoder } from "../../../src/protocols/modbus/points/point.ts";
import { fromFloat16, toFloat16 } from "../../../src/points/formats.ts";

const pointOf = (options) => checkPoint({ table: "holding", address: 7, ...options });
const wordsOf = (hex) => hex.split(" ").map((word) => parseInt(word, 16));
const decode = (options, words) => pointDecoder(pointOf(options))([0xaaaa, ...words], 1);
const ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"];

const bothWays = [
  [{ type: "int16" }, "ff9c", -100],
  [{ type: "uint16", order: "CDAB" }, "0102", 0x0102],
  [{ type: "uint16", order: "DCBA" }, "0201", 0x0102],
  [{ type: "uint32" }, "0102 0304", 0x01020304],
  [{ type: "uint32", order: "CDAB" }, "0304 0102", 0x01020304],
  [{ type: "uint32", order: "BADC" }, "0201 0403", 0x01020304],
  [{ type: "uint32", order: "DCBA" }, "0403 0201", 0x01020304],
  [{ type: "int32" }, "ffff fffe", -2],
  [{ type: "int48" }, "ffff ffff fffe", -2],
  [{ type: "uint48", order: "CDAB" }, "0506 0304 f102", 0xf10203040506],
  [{ type: "uint64", order: "CDAB" }, "0708 0506 0304 0102", 0x0102030405060708n],
  [{ type: "uint64" }, "001f ffff ffff ffff", 2 ** 53 - 1],
  [{ type: "int64" }, "8000 0000 0000 0000", -(2n ** 63n)],
  [{ type: "float16" }, "c100", -2.5],
  [{ type: "float32", order: "DCBA" }, "0000 c03f", 1.5],
  [{ type: "float64" }, "4009 21fb 5444 2d18", Math.PI],
  [{ type: "bcd16" }, "0915", 915],
  [{ type: "bcd32", order: "CDAB", scale: 0.01 }, "5678 1234", 123456.78],
  [{ type: "bcd64" }, "9999 9999 9999 9999", 9999999999999999n],
  [{ type: "int8", byte: "high" }, "ff00", -1],
  [{ type: "uint8", byte: "low" }, "00fe", 254],
  [{ type: "uint8", byte: "low", order: "BADC" }, "fe00", 254],
  [{ type: "bool" }, "0001", true],
  [{ type: "bool", bit: 15 }, "8000", true],
  [{ bits: [4, 7] }, "00a0", 10],
  [{ type: "int16", bits: [15, 12], scale: 0.5 }, "f000", 7.5],
  [{ type: "uint32", order: "CDAB", bits: [12, 31] }, "f000 ffff", 0xfffff],
  [{ type: "uint64", bits: [1, 63] }, "ffff ffff ffff fffe", 2n ** 63n - 1n],
  [{ type: "bool", wide: true, bit: 31 }, "8000 0000", true],
  [{ type: "float32", round: 1 }, "4366 199a", 230.1],
  [{ type: "string", length: 3 }, "4142 4300 0000", "ABC"],
  [{ type: "string", length: 2, order: "CDAB" }, "4142 4344", "ABCD"],
  [{ type: "string", length: 2, order: "BADC" }, "4241 4443", "ABCD"],
  [{ type: "string", length: 2, byte: "low" }, "0041 0042", "AB"],
  [{ type: "uint16", scale: 0.1, offset: -273.15 }, "0b74", 20.05],
  [{ type: "int16", scale: -0.001 }, "0009", -0.009],
  [{ type: "uint16", scale: 1 / 3 }, "0003", 1],
  [{ type: "uint16", scale: 1 / 60 }, "0078", 2],
  [{ type: "uint32", scale: 1 / 65536 }, "ffff 8000", 65535.5],
  [{ type: "float32", scale: 0.1 }, "450f d000", 230.1],
  [{ type: "uint64", scale: 1000 }, "0020 0000 0000 0001", (2n ** 53n + 1n) * 1000n],
  [{ type: "uint64", offset: -2 }, "0020 0000 0000 0001", 2 ** 53 - 1],
];

test("values are read from their words, and written as them", (t) => {
  for (const [options, hex, value] of bothWays) {
    t.is(decode(options, wordsOf(hex)), value, hex);
    t.deepEqual(encodeValue(pointOf(options), value), wordsOf(hex), hex);
  }
});

test("what else shares a register, or follows the text, does not count", (t) => {
  t.false(decode({ type: "bool", bit: 3 }, [0xfff7]));
  t.is(decode({ bits: [4, 7] }, [0xff5f]), 5);
  t.true(decode({ type: "bool" }, [0x0100]));
  t.is(decode({ type: "uint8", byte: "high" }, [0x12ff]), 0x12);
  t.is(decode({ type: "string", length: 3 }, [0x2041, 0x2000, 0x5858]), "A");
  t.is(decode({ type: "string", length: 1 }, [0xb043]), "°C");
});

test("words that are no number give no value", (t) => {
  for (const [options, hex] of [
    [{ type: "bcd16" }, "12a4"],
    [{ type: "bcd16" }, "1e10"],
    [{ type: "float16" }, "7e00"],
    [{ type: "float32" }, "7f80 0000"],
    [{ type: "float64", scale: 10 }, "7fef ffff ffff ffff"],
    [{ type: "float32" }, "ff7f ffff"],
    [{ type: "float32", order: "CDAB", scale: 0.001 }, "ffff 7f7f"],
    [{ type: "float64" }, "ffef ffff ffff ffff"],
    [{ type: "float64" }, "c7ef ffff e000 0000"],
    [{ type: "float32", missing: 0x7f7fffff }, "7f7f ffff"],
    [{ type: "float32", missing: -9999 }, "c61c 3c00"],
    [{ type: "float32", missing: 0x80000000 }, "8000 0000"],
    [{ type: "int32", order: "CDAB", missing: 0x80000000 }, "0000 8000"],
    [{ type: "int16", missing: 0xffff }, "ffff"],
    [{ type: "uint8", byte: "low", missing: 0xff }, "12ff"],
    [{ type: "bool", bit: 2, missing: 0xffff }, "ffff"],
    [{ type: "string", length: 2 }, "0000 0000"],
    [{ type: "string", length: 2 }, "ffff ffff"],
    [{ type: "uint16", scaleRegister: 8 }, "0001 000b"],
  ]) {
    t.is(decode(options, wordsOf(hex)), null, hex);
  }
});

test("a neighbour of the missing pattern is a value", (t) => {
  t.is(decode({ type: "float32" }, [0xff7f, 0xfffe]), -3.4028232635611926e38);
  t.is(decode({ type: "float32", missing: 0x80000000 }, [0, 0]), 0);
  t.is(decode({ type: "uint64", missing: 2n ** 64n - 1n }, wordsOf("ffff ffff ffff fffe")), 2n ** 64n - 2n);
});

test("a scaled integer is the double nearest to the decimal result, and is written back as it was", (t) => {
  const raws = fc.integer({ min: -(2 ** 31), max: 2 ** 31 - 1 });
  const [digits, places] = [fc.integer({ min: 1, max: 999 }), fc.integer({ min: 0, max: 12 })];
  const check = (raw, times, plus, shift, order) => {
    const decimal = (integer) => Number(`${integer}e-${shift}`);
    const options = { type: "int32", order, scale: decimal(times), offset: decimal(plus) };
    const words = encodeValue(pointOf({ type: "int32", order }), raw);
    t.is(decode(options, words), decimal(raw * times + plus));
    t.deepEqual(encodeValue(pointOf(options), decode(options, words)), words);
  };
  fc.assert(fc.property(raws, digits, raws, places, fc.constantFrom(...ORDERS), check), {
    seed: 1,
    numRuns: 300,
  });
});

test("every float16 survives a round trip, and a tie goes to the even one", (t) => {
  const finite = [...Array(0x7c00).keys()];
  t.deepEqual(
    finite.filter((bits) => toFloat16(fromFloat16(bits)) !== bits),
    [],
  );
  t.deepEqual(
    [2049, 2051, 2047.9].map((value) => fromFloat16(toFloat16(value))),
    [2048, 2052, 2048],
  );
});

test("a value that does not fit is refused, with the reason", (t) => {
  for (const [options, value, message] of [
    [{ type: "uint16" }, 65536, /^65536 does not fit the uint16 at holding 7: it holds 0 to 65535$/],
    [{ type: "uint16" }, -1, /holds 0 to 65535/],
    [{ type: "int16", scale: 0.1 }, 3276.8, /holds -3276.8 to 3276.7/],
    [{ type: "int16", scale: 0.1 }, 21.56, /nearest that it holds is 21.6/],
    [{ type: "int32" }, 1.5, /nearest/],
    [{ type: "uint64" }, 2 ** 60, /pass a bigint/],
    [{ type: "uint64" }, 2n ** 64n, /holds 0 to 18446744073709551615/],
    [{ type: "bcd16" }, 10000, /holds 0 to 9999/],
    [{ type: "float16" }, 65520, /too large/],
    [{ type: "float32" }, 1e39, /too large/],
    [{ type: "float32" }, NaN, /finite number/],
    [{ type: "uint16" }, "12", /finite number/],
    [{ type: "uint16" }, null, /finite number/],
    [{ type: "bool" }, "false", /true or false/],
    [{ type: "string", length: 2 }, "Zähl", /holds 4 bytes/],
    [{ type: "int16", missing: 0x8000 }, -32768, /no value/],
  ]) {
    t.throws(() => encodeValue(pointOf(options), value), { instanceOf: ModbusValueError, message });
  }
  t.deepEqual(encodeValue(pointOf({ type: "uint16", scale: 0.1 }), 0.1 + 0.2), [3]);
});
