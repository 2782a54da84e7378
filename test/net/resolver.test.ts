import test from "ava";
import { join } from "node:path";
import { hostsResolver } from "pollwright/reactor";
import { FakeClock } from "pollwright/testing";
import { raceAddresses } from "../../src/net/resolver/race.ts";
import { tempFolder } from "../support/processes.ts";

/** Races addresses that each answer after so many milliseconds, or refuse if the number is negative. */
function race(delays, signal = new AbortController().signal) {
  const clock = new FakeClock();
  const started = [];
  const dial = async (address, attempt) => {
    started.push([address, clock.now()]);
    await clock.sleep(Math.abs(delays[address]), { signal: attempt });
    if (delays[address] < 0) throw new Error(`${address} refused`);
    return address;
  };
  return {
    clock,
    started,
    winner: clock.advanceUntil(raceAddresses(Object.keys(delays), dial, { clock, signal })),
  };
}

test("families take turns, a refusal moves on at once, and the losers are called off", async (t) => {
  const { clock, started, winner } = race({ "::1": 9000, "::2": 100, "::3": 1, "127.0.0.1": -10 });
  t.is(await winner, "::2");
  t.deepEqual(started, [
    ["::1", 0],
    ["127.0.0.1", 250],
    ["::2", 260],
  ]);
  t.is(clock.statistics().pendingCalls, 0);
});

test("a slow address can still win after the next has started", async (t) => {
  t.is(await race({ "127.0.0.1": 800, "::1": -1 }).winner, "127.0.0.1");
});

test("when all refuse, the error has each reason", async (t) => {
  const { errors } = await t.throwsAsync(race({ "::1": -500, "127.0.0.1": -1 }).winner);
  t.deepEqual(
    errors.map(({ message }) => message),
    ["127.0.0.1 refused", "::1 refused"],
  );
});

test("a signal ends every attempt", async (t) => {
  const controller = new AbortController();
  const { clock, winner } = race({ "::1": 9000, "::2": 9000, "::3": 9000 }, controller.signal);
  clock.callLater(300, () => controller.abort(new Error("enough")));
  await t.throwsAsync(winner, { message: "enough" });
  t.is(clock.statistics().pendingCalls, 0);
});

test("a hosts file answers for its names, as saved on Windows too", async (t) => {
  const text = "\ufeff# plant\r\n10.0.0.5\tPLC plc.test # line 1\r\n\r\nfd00::5 plc\r\n";
  const folder = tempFolder(t, { hosts: Buffer.from(text, "utf16le"), broken: "10.0.0.5 a\nplc 10.0.0.5\n" });
  const resolve = hostsResolver(join(folder, "hosts"), async (name) => [`fallback for ${name}`]);
  t.deepEqual(await resolve("plc"), ["10.0.0.5", "fd00::5"]);
  t.deepEqual(await resolve("PLC.test."), ["10.0.0.5"]);
  t.deepEqual(await resolve("line"), ["fallback for line"]);
  t.throws(() => hostsResolver(join(folder, "broken")), {
    message: /broken:2: write an IP address and then/,
  });
  t.throws(() => hostsResolver(join(folder, "none")), { message: /cannot read the hosts file/ });
});
