import { once } from "node:events";
import test from "ava";
import { defineOutput } from "pollwright/outputs";
import { testWorker } from "pollwright/testing";
import { buildCatalog } from "../../src/jobs/definition/catalog.ts";
import { seededRandom } from "../../src/testing/seeded-random.ts";
import { Simulation } from "../cluster/support/simulation.ts";
import { driverWith, running } from "./support.ts";

/** `send` gives the latest session a message, and `acknowledged` lists those that were. */
async function listening(t, options = {}, parts = {}) {
  const [sessions, acknowledged] = [[], []];
  const subscribe = driverWith({
    listen: (_, inbox) =>
      new Promise((resolve, reject) => {
        sessions.push({ inbox, reject });
        inbox.signal.addEventListener("abort", resolve);
      }),
    ...parts,
  });
  const send = (value, { labels, at, wantsAnswer = true } = {}) =>
    sessions.at(-1).inbox.hear(
      (out) => {
        if (value instanceof Error) throw value;
        out.value(out.due[0], value, { at });
      },
      { labels, acknowledge: wantsAnswer ? () => acknowledged.push(value) : undefined },
    );
  const rig = await running(t, subscribe({ points: { celsius: "t" }, ...options }));
  const count = (outcome) => rig.worker.metric("pollwright_messages_total", { outcome });
  const sent = () => rig.worker.sent("out").map(({ value }) => value);
  return { ...rig, sessions, acknowledged, send, count, sent };
}

test("each message gives readings under its own labels, which go stale one by one", async (t) => {
  const { worker, send, series, count } = await listening(t, { staleAfter: "1m" });
  send("20.5", { labels: { room: "hall" } });
  await worker.clock.advance("30s");
  send(7, { labels: { room: "cellar" } });
  await worker.clock.advance(0);
  t.deepEqual(await series(), ['celsius{room="cellar"} 7', 'celsius{room="hall"} 20.5']);
  await worker.clock.advance("31s");
  t.deepEqual([await series(), await count("ok")], [['celsius{room="cellar"} 7'], 2]);
});

test("messages of one millisecond, or of one own second, do not replace each other", async (t) => {
  const { worker, send } = await listening(t);
  const now = worker.clock.wallNow();
  for (const value of [1, 2, 2]) send(value, { labels: { time: "ours" } });
  for (const value of [3, 3, 4, 5]) send(value, { labels: { time: "own" }, at: now - 5000 });
  await worker.clock.advance("2s");
  t.deepEqual(
    worker.sent("out").map(({ value, time }) => `${value} ${time - now}`),
    ["1 0", "2 1", "2 2", "3 -5000", "3 -5000", "4 -4999", "5 -4998"],
  );
});

test("an acknowledged message survives a kill, and none is acknowledged while nothing takes it", async (t) => {
  const { worker, receiver, send, acknowledged, sent } = await listening(t);
  receiver.isAway = true;
  worker.disk.fill();
  send(1);
  await worker.clock.advance("500ms");
  t.deepEqual([acknowledged, await worker.metric("pollwright_messages_waiting")], [[], 1]);
  worker.disk.free();
  await worker.clock.advance("10s");
  send(2);
  await worker.clock.advance(0);
  t.deepEqual(acknowledged, [1, 2]);
  await worker.restart({ kill: true });
  receiver.isAway = false;
  await worker.clock.advance("1m");
  t.deepEqual(new Set(sent()), new Set([1, 2]));
});

test("a message whose readings were lost, or whose state was not saved, is left to its sender", async (t) => {
  const flood = (_, { gauge, scheduledAt }) => {
    for (let age = 0; age < 210_000; age++) gauge("history", age, undefined, { at: scheduledAt - age });
  };
  for (const options of [{ after: flood }, { state: { n: 0 }, after: (_, { state }) => state.n++ }]) {
    const { worker, receiver, send, sessions, acknowledged } = await listening(t, options);
    receiver.isAway = true;
    worker.disk.fill();
    send(1);
    await worker.clock.advance("10s");
    worker.disk.free();
    await worker.clock.advance("10s");
    t.deepEqual([acknowledged, sessions.length], [[], 2]);
  }
});

test("a stop finishes what was heard before it hangs up, and leaves later messages to their sender", async (t) => {
  const after = (_, { clock }) => clock.sleep("1s");
  const { worker, send, sessions, acknowledged, sent } = await listening(t, { after });
  for (const value of [1, 2]) send(value);
  worker.clock.callLater("1500ms", () => {
    t.false(sessions[0].inbox.signal.aborted);
    send(3);
    send(4, { wantsAnswer: false });
  });
  await worker.restart();
  await worker.clock.advance("2s");
  t.deepEqual([acknowledged, sent(), sessions.length], [[1, 2], [1, 2, 4], 2]);
});

test("a message that cannot be read is counted, logged and acknowledged, and stops nothing", async (t) => {
  const { worker, send, acknowledged, count, warnings, series } = await listening(t);
  send(5);
  send(new Error("it is not JSON"));
  send("warm");
  await worker.clock.advance(0);
  t.deepEqual([await count("error"), acknowledged.length, await series()], [2, 3, ["celsius{} 5"]]);
  t.deepEqual(warnings(), ["reading a message failed: it is not JSON"]);
});

test("a driver is asked to pause, and what passes the limit is counted", async (t) => {
  const { worker, send, sessions, count } = await listening(t);
  const answers = Array.from({ length: 20_002 }, (_, at) => send(at, { wantsAnswer: false }));
  t.is(answers.indexOf(false), 999);
  await sessions[0].inbox.room();
  await worker.clock.advance(0);
  t.deepEqual([await count("ok"), await count("dropped")], [20_000, 2]);
});

test("a message past the limit that wants an acknowledgement ends its session, so that it comes again", async (t) => {
  const { worker, send, sessions, count, acknowledged } = await listening(t);
  for (let at = 0; at < 20_000; at++) send(at, { wantsAnswer: false });
  send(-1);
  t.true(sessions[0].inbox.signal.aborted);
  await worker.clock.advance("1s");
  t.deepEqual([await count("deferred"), acknowledged, sessions.length], [1, [], 2]);
});

test("a session that fails is opened again with a backoff", async (t) => {
  let attempts = 0;
  const listen = () => Promise.reject(new Error(`refused ${++attempts}`));
  const { worker } = await listening(t, {}, { listen });
  await worker.clock.advance("1m");
  t.true(attempts > 5 && attempts < 20);
  t.is(worker.logs.filter(({ msg }) => msg.startsWith("listening failed")).length, 1);
});

test("a paused job does not listen, and one that only listens cannot be called", async (t) => {
  const { worker, sessions } = await listening(t);
  worker.pause("job");
  await worker.clock.advance("1m");
  t.deepEqual([sessions.length, sessions[0].inbox.signal.aborted], [1, true]);
  worker.resume("job");
  await worker.clock.advance(0);
  t.deepEqual([sessions.length, sessions[1].inbox.signal.aborted], [2, false]);
  await t.throwsAsync(worker.call("job"), { message: /only listens/ });
});

test("a job polls and listens at once, and after sees each message with the job's state", async (t) => {
  const poll = async (_, out) => out.value(out.due[0], 100);
  const options = {
    every: "10s",
    state: { sum: 0 },
    after: ({ celsius }, { state }) => (state.sum += celsius),
  };
  const { worker, send, acknowledged } = await listening(t, options, { poll });
  for (const value of [1, 2]) send(value);
  await worker.clock.advance("10s");
  t.deepEqual([await worker.state("job"), acknowledged], [{ sum: 103 }, [1, 2]]);
});

test("the worker's name is the same after a restart", async (t) => {
  const { worker, sessions } = await listening(t);
  const name = () => worker.clock.advanceUntil(sessions.at(-1).inbox.workerName());
  const [first, twin] = await Promise.all([name(), name()]);
  await worker.restart();
  t.regex(first, /^\w{7}$/);
  t.deepEqual([twin, await name()], [first, first]);
});

/** It sends each session all that is not acknowledged, and counts the sessions that overlap. */
function broker() {
  const [unacknowledged, sessions] = [new Set(), new Set()];
  const deliver = (inbox, id) =>
    inbox.hear((out) => out.value(out.due[0], id), { acknowledge: () => unacknowledged.delete(id) });
  const self = {
    unacknowledged,
    sessions,
    published: 0,
    overlaps: 0,
    publish() {
      unacknowledged.add(++self.published);
      for (const inbox of sessions) deliver(inbox, self.published);
    },
    subscribe: driverWith({
      async listen(_, inbox) {
        self.overlaps += sessions.size;
        sessions.add(inbox);
        for (const id of unacknowledged) deliver(inbox, id);
        await once(inbox.signal, "abort");
        sessions.delete(inbox);
      },
    }),
  };
  return self;
}

test("no mix of kills, stops, pauses and disk faults loses a message", async (t) => {
  for (let seed = 1; seed <= 8; seed++) {
    const random = seededRandom(seed);
    const peer = broker();
    const after = (_, { clock, signal }) =>
      random() < 0.3 ? clock.sleep(random() * 50, { signal }) : undefined;
    const jobs = { job: peer.subscribe({ points: { id: "id" }, after }), out: defineOutput({ send() {} }) };
    const worker = await testWorker({ jobs });
    const restart = (kill) => () => (worker.disk.free(), worker.restart({ kill }));
    const steps = [
      ...[restart(true), restart(false), () => worker.pause("job"), () => worker.resume("job")],
      ...[() => worker.disk.fill(), () => worker.disk.free()],
    ];
    for (let step = 0; step < 30; step++) {
      for (let burst = 0; burst < 5; burst++) peer.publish();
      await worker.clock.advance(random() * 100);
      await steps[Math.floor(random() * steps.length)]();
    }
    await restart(false)();
    await worker.clock.advance("1m");
    await worker.stop();
    const delivered = new Set(worker.sent("out").map(({ value }) => value));
    t.deepEqual([delivered.size, peer.unacknowledged.size], [peer.published, 0], `seed ${seed}`);
  }
});

test("listening moves between replicas with its job, one at a time, and reads each message once", async (t) => {
  const peer = broker();
  const read = [];
  const exported = peer.subscribe({ points: { id: "id" }, after: ({ id }) => void read.push(id) });
  const catalog = buildCatalog([{ group: "job", file: "job", exported }]);
  const world = new Simulation();
  await world.start(2, catalog);
  const first = world.ownerOf("job");
  const stopping = first.stop();
  for (let step = 0; step < 100; step++) {
    peer.publish();
    await world.clock.advance(100);
  }
  await world.clock.advanceUntil(stopping);
  t.not(world.ownerOf("job"), first);
  t.deepEqual([peer.overlaps, peer.sessions.size, read.length, new Set(read).size], [0, 1, 100, 100]);
});
