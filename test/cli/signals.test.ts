import { EventEmitter } from "node:events";
import test from "ava";
import { FakeClock } from "pollwright/testing";
import { stopRequests } from "../../src/cli/signals.ts";

function listening({ terminal = false, shell = undefined } = {}) {
  const world = { clock: new FakeClock(), signals: new EventEmitter(), terminal, shell, reloads: 0 };
  const stop = stopRequests(
    world.clock,
    () => world.reloads++,
    world.signals,
    () => world.terminal,
    () => world.shell,
  );
  return Object.assign(world, stop);
}

test("a Ctrl-C that npm passes on counts once, and a second press ends the grace time", async (t) => {
  const { clock, signals, first, again } = listening();
  signals.emit("SIGINT");
  await clock.advance(5);
  signals.emit("SIGINT");
  t.is(await first, "SIGINT");
  t.false(again.aborted);
  await clock.advance(200);
  signals.emit("SIGINT");
  t.true(again.aborted);
});

test("another signal is no echo, however soon it comes", (t) => {
  const { signals, again } = listening();
  signals.emit("SIGTERM");
  signals.emit("SIGINT");
  t.true(again.aborted);
});

test("SIGHUP reloads, unless the terminal has closed", async (t) => {
  const [service, interactive] = [listening(), listening({ terminal: true })];
  for (const { signals } of [service, interactive]) signals.emit("SIGHUP");
  t.deepEqual([service.reloads, interactive.reloads], [1, 1]);
  interactive.terminal = false;
  interactive.signals.emit("SIGHUP");
  t.is(await interactive.first, "SIGHUP");
  t.is(interactive.reloads, 1);
});

test("the end of npm's shell stops the worker, and does not cut short a drain", async (t) => {
  const [orphan, draining] = [listening({ shell: 7 }), listening({ shell: 7 })];
  draining.signals.emit("SIGINT");
  for (const world of [orphan, draining]) {
    await world.clock.advance("5s");
    world.shell = 1;
    await world.clock.advance("1s");
    t.false(world.again.aborted);
  }
  t.deepEqual([await orphan.first, await draining.first], ["SIGTERM", "SIGINT"]);
});
