import test from "ava";
import fc from "fast-check";
import { toJson } from "../../src/base/json.ts";
import { excerpt } from "../../src/rpc/dispatch/excerpt.ts";

const anything = fc.anything({
  withBigInt: true,
  withDate: true,
  withSet: true,
  withTypedArray: true,
  maxDepth: 3,
});

test("a result that fits has its usual JSON form", (t) => {
  const property = fc.property(anything, (result) => {
    t.deepEqual(excerpt(result, 1e6), { value: JSON.parse(toJson(result)), truncated: false });
  });
  fc.assert(property, { seed: 8 });
});

test("a large result is cut, whatever makes it large", (t) => {
  const long = "x".repeat(100_000);
  const results = [
    long,
    Buffer.from(long),
    new Float64Array(100_000),
    Array(100_000).fill({}),
    { [long]: 1 },
    new Map(Array.from({ length: 10_000 }, (_, key) => [key, key])),
    new Error(long),
    { toJSON: () => long },
  ];
  for (const result of results) {
    const { value, truncated } = excerpt(result, 200);
    t.true(truncated);
    t.true(JSON.stringify(value).length < 300);
  }
  t.deepEqual(excerpt([1, 2, 3, 4], 24).value, [1, 2, "…"]);
});

test("a result that throws when read is described", (t) => {
  const result = {
    get volts() {
      throw new Error("closed");
    },
  };
  t.deepEqual(excerpt(result, 200), { value: "… closed", truncated: true });
});
