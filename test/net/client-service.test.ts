import test from "ava";
import { CancelledError } from "pollwright";
import { backoffPolicy, ClientService, clientFromString, ConnectError, Protocol } from "pollwright/reactor";
import { MemoryReactor } from "pollwright/testing";
import { catchWarnings, Echo } from "./support/peers.ts";

const PEER = "tcp:plc.test:502";

function rig(options = {}, peer = () => new Echo()) {
  const reactor = new MemoryReactor({ network: { [PEER]: peer } });
  const { clock, network } = reactor;
  const events = [];
  const service = new ClientService(clientFromString(reactor, PEER), () => new Protocol(), {
    retryPolicy: (failures) => failures * 1000,
    onEvent: ({ type }) => events.push(type),
    ...options,
  });
  return {
    clock,
    network,
    service,
    events,
    attempts: () => network.connects.map(({ time }) => time),
    left: () => [clock.statistics().pendingCalls, network.openConnections().length],
  };
}

/** How to reach each state from a service whose connections take 1 s to prepare. */
const waysTo = {
  idle() {},
  connecting({ network, service }) {
    network.hold(PEER);
    service.start();
  },
  preparing: ({ service }) => service.start(),
  async connected({ clock, service }) {
    service.start();
    await clock.advance("1s");
  },
  waiting({ network, service }) {
    network.refuse(PEER);
    service.start();
  },
  async stopping(parts) {
    await waysTo.connected(parts);
    parts.network.hold(PEER);
    parts.service.current.transport.write(Buffer.alloc(1_000_000));
    void parts.service.stop();
  },
  stopped: ({ service }) => service.stop(),
};

async function rigIn(t, state) {
  const parts = rig({ prepareConnection: (_, options) => parts.clock.sleep("1s", options) });
  await waysTo[state](parts);
  await parts.clock.advance(0);
  t.is(parts.service.state, state);
  return parts;
}

for (const state of Object.keys(waysTo)) {
  test(`stop() when ${state} settles every waiter and leaves nothing`, async (t) => {
    const { clock, service, left } = await rigIn(t, state);
    const waiters = Promise.allSettled([
      service.whenConnected(),
      service.whenConnected({ failAfterFailures: 3 }),
    ]);
    await clock.advanceUntil(Promise.all([service.stop(), service.stop()]), "1s");
    for (const { reason } of await waiters) t.true(reason instanceof CancelledError);
    t.is(service.state, "stopped");
    t.deepEqual(left(), [0, 0]);
  });

  test(`stop() and start() when ${state} end in one connection`, async (t) => {
    const { clock, network, service, left } = await rigIn(t, state);
    void service.stop();
    service.start();
    service.start();
    network.release(PEER);
    network.accept(PEER);
    const protocol = await clock.advanceUntil(service.whenConnected());
    await clock.advance("1m");
    t.is(service.current, protocol);
    t.deepEqual(left(), [0, 1]);
  });
}

const deaths = {
  "is reset": ({ network }) => network.drop(PEER),
  "is aborted": (_, { transport }) => transport.abortConnection(),
  "begins to close": (_, { transport }) => transport.loseConnection(),
};

for (const [how, kill] of Object.entries(deaths)) {
  test(`whenConnected never hands out a connection that ${how}`, async (t) => {
    const parts = rig();
    const { clock, service } = parts;
    service.start();
    const dead = await service.whenConnected();
    const asked = [service.whenConnected()];
    dead.connectionLost = () => asked.push(service.whenConnected());
    kill(parts, dead);
    t.is(service.current, undefined);
    asked.push(service.whenConnected());
    await clock.advance("1s");
    t.not(service.current, dead);
    for (const protocol of await Promise.all(asked)) t.is(protocol, service.current);
    t.is(asked.length, 3);
  });
}

test("a peer that accepts and hangs up does not reset the backoff", async (t) => {
  const rude = () =>
    Object.assign(new Protocol(), {
      connectionMade() {
        this.transport.loseConnection();
      },
    });
  const { clock, service, attempts } = rig({}, rude);
  service.start();
  await clock.advance("10s");
  t.deepEqual(attempts(), [0, 1000, 3000, 6000, 10_000]);
});

for (const [proof, prove, wait] of [
  ["nothing", ({ clock }) => clock.advance("59s"), 3000],
  ["markUseful()", ({ service }) => service.markUseful(), 1000],
  ["lasting a minute", ({ clock }) => clock.advance("1m"), 1000],
]) {
  test(`after two failures and ${proof}, a loss waits ${wait} ms`, async (t) => {
    const parts = rig();
    const { clock, network, service } = parts;
    network.refuse(PEER);
    service.start();
    await clock.advance("2s");
    service.markUseful();
    network.accept(PEER);
    await clock.advanceUntil(service.whenConnected());
    await prove(parts);
    network.drop(PEER);
    await clock.advance(0);
    t.is(service.statistics().retryAt - clock.now(), wait);
  });
}

test("failAfterFailures counts from the call, for each waiter", async (t) => {
  const { clock, network, service } = rig();
  network.refuse(PEER);
  service.start();
  await clock.advance(0);
  const patient = service.whenConnected();
  const error = await t.throwsAsync(clock.advanceUntil(service.whenConnected({ failAfterFailures: 2 })));
  t.true(error instanceof ConnectError);
  t.is(clock.now(), 3000);
  network.accept(PEER);
  service.retryNow();
  t.is(await patient, service.current);
});

test("a signal ends one wait, and the waiter is forgotten", async (t) => {
  const { service } = rig();
  const controller = new AbortController();
  const waiting = service.whenConnected({ signal: controller.signal });
  controller.abort(new Error("enough"));
  await t.throwsAsync(waiting, { message: "enough" });
  t.is(service.statistics().waiters, 0);
});

for (const [how, prepareConnection, message] of [
  ["throws", () => JSON.parse("{"), /JSON/],
  ["hangs", () => new Promise(() => {}), /preparing .* timed out after 30s/],
  [
    "loses the connection",
    ({ transport }) => new Promise(() => transport.abortConnection()),
    /connection lost/,
  ],
]) {
  test(`a preparation that ${how} fails the attempt and closes the connection`, async (t) => {
    const { clock, service, events, left } = rig({ prepareConnection });
    service.start();
    await t.throwsAsync(clock.advanceUntil(service.whenConnected({ failAfterFailures: 1 })), { message });
    t.deepEqual(events, ["failed"]);
    t.deepEqual(left(), [1, 0]);
  });
}

for (const type of ["failed", "connected", "useful", "lost"]) {
  test(`stop() from the "${type}" event is final`, async (t) => {
    const { clock, network, service, left } = rig({
      onEvent: (event) => event.type === type && service.stop(),
    });
    network.refuse(PEER);
    service.start();
    await clock.advance(0);
    network.accept(PEER);
    await clock.advance("2m");
    network.drop(PEER);
    await clock.advance("1m");
    t.is(service.state, "stopped");
    t.deepEqual(left(), [0, 0]);
  });
}

test("stop() at any moment of an attempt leaves no connection", async (t) => {
  for (let ticks = 0; ticks < 25; ticks++) {
    const { clock, service, left } = rig();
    service.start();
    for (let tick = 0; tick < ticks; tick++) await null;
    await service.stop();
    await clock.advance(0);
    t.deepEqual(left(), [0, 0], `after ${ticks} ticks`);
  }
});

test.serial("a broken retry policy or listener does not end the retries", async (t) => {
  const { clock, network, service } = rig({
    retryPolicy: () => NaN,
    onEvent: ({ type }) => type === "failed" && JSON.parse("{"),
  });
  const warnings = catchWarnings(t);
  network.refuse(PEER);
  service.start();
  await clock.advance(0);
  network.accept(PEER);
  await clock.advanceUntil(service.whenConnected());
  t.deepEqual(
    warnings.map(({ name }) => name),
    ["ConfigError", "SyntaxError"],
  );
});

test("the backoff grows, is capped with its jitter, and refuses nonsense", (t) => {
  const policy = backoffPolicy({ initialDelay: "1s", factor: 2, maxDelay: "5s", jitter: 0.5 });
  t.deepEqual(
    [1, 2, 3, 4, 1e6].map((failures) => policy(failures, () => 0)),
    [1000, 2000, 4000, 5000, 5000],
  );
  t.is(
    policy(1e6, () => 0.5),
    3750,
  );
  t.throws(() => backoffPolicy({ jitter: 2 }), { message: /backoffPolicy: jitter/ });
  t.throws(() => backoffPolicy({ factor: 0.5 }), { message: /backoffPolicy: factor/ });
  t.throws(() => backoffPolicy({ maxdelay: 1 }), { message: /did you mean "maxDelay"/ });
});
