import test from "ava";
import { connection, defineJob } from "pollwright";
import { LineReceiver } from "pollwright/reactor";
import { FakeClock, testWorker } from "pollwright/testing";

const DEVICE = "tcp:device.test:5025";

/** Takes replies in the order of their queries, and has no defence of its own against a late one. */
class Naive extends LineReceiver {
  waiting = [];
  ask(line) {
    this.sendLine(line);
    return new Promise((resolve) => this.waiting.push(resolve));
  }
  lineReceived(line) {
    this.waiting.shift()(line);
  }
  refuseLocally() {
    throw new Error("no such range");
  }
}

/** A job for each body. The device answers "300" with "300" after 300 ms, and hangs up on "bye". */
async function rig(bodies, { timeout, ...options } = {}) {
  const clock = new FakeClock();
  const heard = [];
  class Device extends LineReceiver {
    lineReceived(line) {
      heard.push([clock.now(), line]);
      if (line === "bye") return this.transport.loseConnection();
      const timer = clock.callLater(Number(line), () => this.sendLine(line));
      this.transport.onClose(() => timer.cancel());
    }
  }
  const job = (body) =>
    defineJob({
      timeout,
      use: { device: connection(DEVICE, Naive, options) },
      run: ({ use, input }) => body(use.device, input),
    });
  const jobs = Object.fromEntries(Object.entries(bodies).map(([name, body]) => [name, job(body)]));
  return Object.assign(await testWorker({ clock, jobs, network: { [DEVICE]: () => new Device() } }), {
    heard,
  });
}

const ask = (device, line) => device.ask(line);
const askAll = (device, lines) =>
  Promise.all(lines.map((line) => device.ask(line).catch(({ name }) => name)));

test("jobs share one connection, and their calls take turns", async (t) => {
  const worker = await rig({ ask, askAll });
  t.deepEqual(await worker.call("askAll", ["300", "100", "200"]), ["300", "100", "200"]);
  t.is(await worker.call("ask", "1"), "1");
  t.deepEqual(
    worker.heard.map(([time]) => time),
    [0, 300, 400, 600],
  );
  t.is(worker.network.connects.length, 1);
  await worker.stop();
});

test("concurrency lets that many calls in at once", async (t) => {
  const worker = await rig({ askAll }, { concurrency: 2 });
  await worker.call("askAll", ["100", "100", "100"]);
  t.deepEqual(
    worker.heard.map(([time]) => time),
    [0, 0, 100],
  );
  await worker.stop();
});

test("a call that times out drops the connection, and the one behind it gets its own reply", async (t) => {
  const worker = await rig({ askAll }, { requestTimeout: "1s" });
  t.deepEqual(await worker.call("askAll", ["1100", "500"]), ["TimeoutError", "500"]);
  t.is(await worker.metric("pollwright_connection_lost_total"), 1);
  await worker.stop();
});

test("a run that is aborted drops its call's connection, and sends nothing that was queued", async (t) => {
  const worker = await rig({ ask, askAll }, { timeout: "1s" });
  await t.throwsAsync(worker.call("askAll", ["1100", "7"]), { name: "TimeoutError" });
  t.is(await worker.call("ask", "500"), "500");
  t.deepEqual(
    worker.heard.map(([, line]) => line),
    ["1100", "500"],
  );
  await worker.stop();
});

test("with concurrency, an aborted run leaves the connection to the others", async (t) => {
  const worker = await rig({ ask }, { timeout: "1s", concurrency: 2 });
  await t.throwsAsync(worker.call("ask", "1100"), { name: "TimeoutError" });
  t.is(await worker.call("ask", "500"), "500");
  t.is(worker.network.connects.length, 1);
  await worker.stop();
});

test("a lost connection fails its call at once, and the call is not repeated", async (t) => {
  const worker = await rig({ ask });
  await t.throwsAsync(worker.call("ask", "bye"), {
    name: "ConnectionLostError",
    message: `no answer from ${DEVICE}: connection closed`,
  });
  t.is(worker.clock.now(), 0);
  t.is(await worker.call("ask", "5"), "5");
  t.is(worker.heard.length, 2);
  await worker.stop();
});

test("in an outage calls fail together, within the request timeout, and say why", async (t) => {
  const worker = await rig({ ask, askAll }, { requestTimeout: "1s", retryPolicy: backoff });
  worker.network.crash(DEVICE);
  await worker.clock.advance("1m");
  t.deepEqual(await worker.call("askAll", ["1", "2", "3"]), Array(3).fill("ConnectError"));
  t.is(worker.clock.now(), 61_000);
  await t.throwsAsync(worker.call("ask", "1"), { message: /device\.test.*ECONNREFUSED/ });
  await worker.stop();
});

function backoff(failures) {
  return failures * 10_000 - 1;
}

test("a method's own error, or a wrong name, keeps the connection", async (t) => {
  const worker = await rig({ call: (device, name) => device[name]() });
  await t.throwsAsync(worker.call("call", "refuseLocally"), { message: "no such range" });
  await t.throwsAsync(worker.call("call", "aks"), { message: 'Naive has no method "aks"' });
  t.is(await worker.metric("pollwright_connection_lost_total"), 0);
  await worker.stop();
});

test("a preparation may take longer than a request, and its failure is the call's reason", async (t) => {
  const slow = await rig(
    { ask },
    { requestTimeout: "1s", prepareConnection: (device) => device.ask("3000") },
  );
  await slow.clock.advance("3s");
  t.is(await slow.call("ask", "5"), "5");
  await slow.stop();
  const refused = await rig({ ask }, { prepareConnection: (device) => device.refuseLocally() });
  await t.throwsAsync(refused.call("ask", "5"), { message: `no connection to ${DEVICE}: no such range` });
  await refused.stop();
});

test("the queue has a limit", async (t) => {
  const worker = await rig(
    { askAll: (device) => Promise.race(Array.from({ length: 10_002 }, () => device.ask("bye"))) },
    { timeout: "1s" },
  );
  await t.throwsAsync(worker.call("askAll"), { name: "OverloadError" });
  await worker.stop();
});

test("a wrong declaration is a fault that names the fix", async (t) => {
  t.regex(connection("tcp:device.test", Naive).faults[0], /write tcp:HOST:PORT/);
  t.regex(connection(DEVICE, new Naive()).faults[0], /give a Protocol class/);
  t.regex(connection(DEVICE, Naive, { requestTimout: 1 }).faults[0], /did you mean "requestTimeout"/);
  const job = (endpoint, protocol) =>
    defineJob({ use: { device: connection(endpoint, protocol) }, run() {} });
  await t.throwsAsync(testWorker({ jobs: { a: job(DEVICE, Naive), b: job(DEVICE, () => new Naive()) } }), {
    message: /same protocol/,
  });
  await t.throwsAsync(
    testWorker({ jobs: { a: job("tls:a.test:1", Naive), b: job("tls:a.test:1:verify=0", Naive) } }),
    { message: /same verify/ },
  );
});
