import { isDeepStrictEqual } from "node:util";
import test from "ava";
import fc from "fast-check";
import { RecentOptions } from "../../src/base/same-value.ts";

const leaf = fc.constantFrom(0, 1, 1n, "1", "a", null, undefined, true);
const { options } = fc.letrec((tie) => ({
  options: fc.oneof(
    { maxDepth: 3 },
    leaf,
    fc.array(tie("options"), { maxLength: 2 }),
    fc.dictionary(fc.constantFrom("a", "0"), tie("options"), { maxKeys: 2, noNullPrototype: true }),
  ),
}));

test("options share what was made of them exactly when they are equal", (t) => {
  const property = fc.property(options, options, (one, other) => {
    const cache = new RecentOptions(4);
    const [first, second, copy] = [one, other, structuredClone(one)].map((each) =>
      cache.get(each, () => ({})),
    );
    return first === copy && (first === second) === isDeepStrictEqual(one, other);
  });
  t.notThrows(() => fc.assert(property, { seed: 502, numRuns: 2000 }));
});

test("a URL counts by its text, and an instance or a circle equals nothing", (t) => {
  const cache = new RecentOptions(4);
  const get = (file) => cache.get({ file }, () => ({}));
  t.is(get(new URL("file:///a")), get(new URL("file:///a")));
  t.not(get(new URL("file:///a")), get(new URL("file:///b")));
  t.not(get(new Map([[1, 2]])), get(new Map()));
  const circle = {};
  circle.self = circle;
  t.not(get(circle), get(circle));
});
