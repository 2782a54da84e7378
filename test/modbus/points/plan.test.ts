import test from "ava";
import fc from "fast-check";
import { heal, LearnedPlan } from "../../../src/protocols/modbus/points/plan/learned-plan.ts";
import { planRequests } from "../../../src/protocols/modbus/points/plan/plan.ts";

const LIMITS = { maxGap: 0, maxRegisters: 125, maxBits: 2000, requestPerPoint: false, coilsFromZero: false };
const RUNS = { seed: 3, numRuns: 300 };
const upTo = (max, min = 0) => fc.integer({ min, max });
const addressesOf = ({ address, count }) => Array.from({ length: count }, (_, at) => address + at);
const holds = (outer, inner) =>
  outer.table === inner.table &&
  outer.address <= inner.address &&
  inner.address + inner.count <= outer.address + outer.count;

const extent = fc.oneof(
  fc.record({ table: fc.constantFrom("holding", "input"), address: upTo(60), count: upTo(8, 1) }),
  fc.record({ table: fc.constant("coil"), address: upTo(60), count: fc.constant(1) }),
);
const limits = fc.record({
  maxGap: upTo(6),
  maxRegisters: upTo(30, 8),
  maxBits: upTo(20, 1),
  requestPerPoint: fc.boolean(),
  coilsFromZero: fc.boolean(),
});

function isAllowed(request, extents, { maxGap, maxRegisters, maxBits }) {
  const used = new Set(extents.filter(({ table }) => table === request.table).flatMap(addressesOf));
  const pattern = addressesOf(request).map((address) => (used.has(address) ? "x" : "-"));
  const bridgesTooMuch = !request.fromZero && pattern.join("").includes("-".repeat(maxGap + 1));
  return request.count <= (request.table === "coil" ? maxBits : maxRegisters) && !bridgesTooMuch;
}

function coversEachOnce(t, requests, extents) {
  const members = requests.flatMap((request) => request.members);
  t.true(members.length === extents.length && extents.every((one) => members.includes(one)));
  t.true(requests.every((request) => request.members.every((member) => holds(request, member))));
}

test("every point is covered whole by exactly one request, within the limits", (t) => {
  const check = (extents, given) => {
    const requests = planRequests(extents, given);
    coversEachOnce(t, requests, extents);
    t.true(requests.every((request) => isAllowed(request, extents, given)));
  };
  fc.assert(fc.property(fc.array(extent, { maxLength: 40, size: "max" }), limits, check), RUNS);
});

test("no plan has fewer requests", (t) => {
  const register = fc.record({ table: fc.constant("holding"), address: upTo(30), count: upTo(8, 1) });
  const check = (extents, maxGap, maxRegisters) => {
    const given = { ...LIMITS, maxGap, maxRegisters };
    const possible = extents
      .flatMap(({ address }) => extents.map((last) => [address, last.address + last.count - address]))
      .map(([address, count]) => ({ table: "holding", address, count }))
      .filter((request) => request.count > 0 && isAllowed(request, extents, given));
    const fewest = ([first, ...rest]) => {
      const choices = first ? possible.filter((request) => holds(request, first)) : [];
      const counts = choices.map((request) => 1 + fewest(rest.filter((other) => !holds(request, other))));
      return first ? Math.min(...counts) : 0;
    };
    t.is(planRequests(extents, given).length, fewest(extents));
  };
  fc.assert(fc.property(fc.array(register, { maxLength: 7 }), upTo(4), upTo(14, 8), check), RUNS);
});

test("healing keeps every readable point, refuses the others, and survives interruptions", async (t) => {
  const check = async (extents, given, holes, longest, patience) => {
    const accepts = (request) =>
      request.count <= longest && !addressesOf(request).some((at) => holes.includes(at));
    const plan = new LearnedPlan(planRequests(extents, { ...given, coilsFromZero: false }));
    const interruption = new Error("timed out");
    let attempts = 0;
    const attempt = async (request) => {
      if (++attempts % patience === 0) throw interruption;
      return accepts(request) ? undefined : new Error("refused");
    };
    for (let refused; (refused = plan.requests.find((request) => !accepts(request)));) {
      await heal(plan, refused, { attempt, now: () => 0 }).catch((error) => t.is(error, interruption));
    }
    const refusals = plan.refusals.map(({ request }) => request);
    coversEachOnce(t, [...plan.requests, ...refusals], extents);
    t.true(refusals.every(({ members }) => members.length === 1 && !accepts(members[0])));
  };
  const extents = fc.array(extent, { maxLength: 40, size: "max" });
  await fc.assert(
    fc.asyncProperty(extents, limits, fc.array(upTo(68)), upTo(30, 4), upTo(30, 9), check),
    RUNS,
  );
});

test("coilsFromZero starts the first request at 0, and requestPerPoint merges nothing", (t) => {
  const coils = [5, 6, 40, 3000].map((address) => ({ table: "coil", address, count: 1 }));
  const planned = (more) =>
    planRequests(coils, { ...LIMITS, ...more }).map(({ address, count }) => [address, count]);
  t.deepEqual(planned({ coilsFromZero: true }), [
    [0, 41],
    [3000, 1],
  ]);
  t.deepEqual(planned({ requestPerPoint: true }), [
    [5, 1],
    [6, 1],
    [40, 1],
    [3000, 1],
  ]);
});
