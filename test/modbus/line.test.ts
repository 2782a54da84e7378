import assert from "node:assert/strict";
import test from "ava";
import fc from "fast-check";
import { PollwrightError } from "pollwright";
import { ClientService } from "pollwright/reactor";
import { FakeModbusDevice, MemoryReactor } from "pollwright/testing";
import { silentLogger } from "../../src/base/logger.ts";
import { Line } from "../../src/protocols/modbus/client/line.ts";
import { parseModbusSettings } from "../../src/protocols/modbus/client/options.ts";
import { makeRequest, TableRequest } from "../../src/protocols/modbus/wire/pdu.ts";
import { ClientEndpoint } from "../../src/net/endpoint.ts";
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
  test(`${framing}: under any mix of faults, each request ends with its own value or an error`, async (t) => {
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

/** A line with nothing in front of it. */
function bareLine(options) {
  const device = new FakeModbusDevice({ framing: options.framing, ...contents });
  const reactor = new MemoryReactor({ network: { [PLC]: device } });
  const settings = parseModbusSettings(PLC, options);
  let service;
  const clientService = (target, factory, more) =>
    (service = new ClientService(new ClientEndpoint(reactor, target), factory, more));
  const line = new Line({ reactor, log: silentLogger, clientService }, settings);
  return { line, device, service, settings, clock: reactor.clock, network: reactor.network };
}

const event = fc.oneof(
  { weight: 9, arbitrary: step },
  { weight: 2, arbitrary: fc.record({ unit: fc.constantFrom(...UNITS), write: fc.constant(true) }) },
  { weight: 1, arbitrary: fc.record({ network: fc.constantFrom("hold", "release") }) },
  { weight: 1, arbitrary: fc.record({ stall: fc.constantFrom(50, 1500) }) },
);
const lineOptions = fc.record({
  framing: fc.constantFrom(...FRAMINGS),
  closeAfterPoll: fc.boolean(),
  pauseBetweenRequests: fc.constantFrom(0, 40),
});

test("each state has what it needs, each request ends once, and no write is sent twice", async (t) => {
  const visited = new Set();
  const events = fc.array(event, { minLength: 10, maxLength: 40, size: "max" });
  const property = fc.asyncProperty(events, lineOptions, fc.boolean(), async (events, options, drain) => {
    const { line, device, service, settings, clock, network } = bareLine(options);
    const endings = [];
    const check = () => {
      const { state, waiting, hasTimer } = line.statistics();
      const unsettled = endings.filter((count) => count === 0).length;
      visited.add(state);
      assert.equal(hasTimer, state !== "idle" && state !== "closed", `the timer while ${state}`);
      if (state === "exchanging") assert.ok(unsettled === waiting || unsettled === waiting + 1);
      else assert.deepEqual([waiting, waiting > 0], [unsettled, hasTimer], `the queue while ${state}`);
      if (state === "connecting") assert.equal(service.current, undefined);
      if (state === "pausing" || state === "exchanging") assert.equal(service.state, "connected");
      assert.ok(endings.every((count) => count <= 1));
    };
    for (const [
      address,
      { unit, write, abort, fault, times, wait, stall, network: verb },
    ] of events.entries()) {
      if (fault) device.misbehave({ ...fault, times });
      else if (verb) network[verb](PLC);
      else if (!unit) await (stall ? clock.stall(stall) : clock.advance(wait));
      else {
        const at = endings.push(0) - 1;
        const end = () => endings[at]++;
        const request = new TableRequest(
          write ? makeRequest(6, address, 1, [7]) : makeRequest(3, address, 1),
        );
        const transaction = line.submit(
          request,
          { ...settings.request, unit },
          { replied: end, failed: end },
        );
        if (abort) line.cancel(transaction, new Error("no longer wanted"));
      }
      check();
    }
    if (drain) {
      await clock.advance("5m");
      assert.equal(line.statistics().state, "idle");
    }
    await clock.advanceUntil(line.close());
    check();
    assert.ok(endings.every((count) => count === 1));
    const written = device.requests.filter(({ values }) => values).map(({ address }) => address);
    assert.equal(new Set(written).size, written.length);
  });
  await fc.assert(property, { seed: 502, numRuns: 150 });
  t.deepEqual([...visited].sort(), ["closed", "connecting", "exchanging", "idle", "pausing"]);
});
