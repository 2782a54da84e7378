import test from "ava";
import { toJson } from "../../src/base/json.ts";

test("every kind of result has one JSON form", (t) => {
  const result = {
    big: 2n ** 64n - 1n,
    bytes: [Buffer.from("hi"), new Uint8Array([104, 105]), new Uint8Array([104, 105]).buffer],
    words: new Uint16Array([1, 2]),
    wide: new BigInt64Array([-1n]),
    nothing: [undefined, NaN, Infinity],
    absent: undefined,
    map: new Map([["a", new Set([1])]]),
    date: new Date(0),
  };
  t.deepEqual(JSON.parse(toJson(result)), {
    big: "18446744073709551615",
    bytes: ["aGk=", "aGk=", "aGk="],
    words: [1, 2],
    wide: ["-1"],
    nothing: [null, null, null],
    absent: null,
    map: { a: [1] },
    date: "1970-01-01T00:00:00.000Z",
  });
  t.is(toJson(undefined), "null");
});

test("a circular result is a clear error", (t) => {
  const loop = {};
  loop.self = loop;
  t.throws(() => toJson(loop), { message: /^the result has no JSON form: [^\n]*circular[^\n]*$/ });
});
