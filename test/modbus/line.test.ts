import test from "ava";
import fc from "fast-check";
import { PollwrightError } from "pollwright";
import { connect, FRAMINGS, PLC } from "./support.ts";

const UNITS = [1, 2, 3];
const valueAt = (unit, address) => 1000 * unit + address;
const tablesOf = (unit) => ({ holding: { 0: Array.from({ length: 50 }, (_, at) => valueAt(unit, at)) } });
const contents = { units: Object.fromEntries(UNITS.map((unit) => [unit, tablesOf(unit)])) };

/** No delay passes the timeout and the quiet period together, which RTU and ASCII cannot survive. */
const fault = fc.constantFrom(
  ...[300, 999, 1000, 1001, 1900].map((delay) => ({ delay })),
  ...[2, 6, 11].map((exception) => ({ exception })),
  { silent: true },
  { hangUp: true },
  { corrupt: true },
  { echo: true, splitAt: 4 },
  { duplicate: true },
  { extraBytes: 2 },
  { truncateAt: 4 },
  { filler: [0, 1, 3] },
);
const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({ unit: fc.constantFrom(...UNITS), abort: fc.nat(5).map((n) => n === 0) }),
  },
  { weight: 2, arbitrary: fc.record({ fault, times: fc.integer({ min: 1, max: 3 }) }) },
  { weight: 2, arbitrary: fc.record({ wait: fc.constantFrom(0, 1, 250, 1000, 3000) }) },
  { weight: 1, arbitrary: fc.record({ network: fc.constantFrom("drop", "crash", "restart") }) },
);
const steps = fc.array(step, { minLength: 10, maxLength: 40, size: "max" });

for (const framing of FRAMINGS) {
  test(`${framing}: under any mix of faults, each call ends with its own value or an error`, async (t) => {
    const property = fc.asyncProperty(steps, fc.boolean(), async (steps, closeAfterPoll) => {
      const { client, device, clock, network, finish, read } = connect(t, {
        framing,
        contents,
        closeAfterPoll,
      });
      const verdicts = [];
      for (const [address, { unit, abort, fault, times, wait, network: verb }] of steps.entries()) {
        if (fault) device.misbehave({ ...fault, times });
        else if (verb) network[verb](PLC);
        else if (!unit) await clock.advance(wait);
        else {
          const controller = new AbortController();
          verdicts.push(
            client.readHoldingRegisters(address, 1, { unit, signal: controller.signal }).then(
              ([value]) => value === valueAt(unit, address),
              (error) => abort || error instanceof PollwrightError,
            ),
          );
          if (abort) controller.abort();
        }
      }
      if ((await finish(Promise.all(verdicts))).includes(false)) return false;
      device.behave();
      network.restart(PLC);
      await clock.advance("1m");
      for (const unit of UNITS) if ((await read(1, 1, { unit }))[0] !== valueAt(unit, 1)) return false;
      return true;
    });
    await t.notThrowsAsync(fc.assert(property, { seed: 502, numRuns: 60 }));
  });
}
