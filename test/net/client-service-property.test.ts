import test from "ava";
import fc from "fast-check";
import { ClientService, clientFromString, Protocol } from "pollwright/reactor";
import { MemoryReactor } from "pollwright/testing";

const PEER = "tcp:plc.test:502";
const FAULTS = ["refuse", "accept", "drop", "crash", "hold", "release"];
const MOVES = [
  "start",
  "start",
  "stop",
  "retryNow",
  "markUseful",
  "ask",
  "ask",
  "close",
  "hangUp",
  "lag",
  "tick",
];
const steps = fc.array(fc.oneof(fc.constantFrom(...FAULTS, ...MOVES), fc.constantFrom(0, 40, 300, 31_000)), {
  maxLength: 40,
  size: "max",
});

test("whatever happens, there is one live connection at most, it recovers, and stop() leaves nothing", async (t) => {
  const property = fc.asyncProperty(steps, fc.boolean(), async (script, prepares) => {
    let server;
    const reactor = new MemoryReactor({ network: { [PEER]: () => (server = new Protocol()) } });
    const { clock, network } = reactor;
    const service = new ClientService(clientFromString(reactor, PEER), () => new Protocol(), {
      prepareConnection: prepares ? (_, options) => clock.sleep(100, options) : undefined,
    });
    const answers = [];
    const moves = {
      ask: () =>
        answers.push(
          service.whenConnected({ failAfterFailures: 2 }).then(
            ({ transport }) => transport.disconnecting,
            () => false,
          ),
        ),
      close: () => service.current?.transport.loseConnection(),
      hangUp: () => server?.transport.loseConnection(),
      lag: () => network.delay(PEER, 30),
      tick() {},
    };
    for (const step of script) {
      if (typeof step === "number") {
        await clock.advance(step);
        t.true(network.openConnections().length <= 1);
      } else if (step === "tick") await null;
      else if (FAULTS.includes(step)) network[step](PEER);
      else if (step in moves) moves[step]();
      else void service[step]();
    }

    network.accept(PEER);
    network.release(PEER);
    service.start();
    await clock.advance("2m");
    t.is(service.state, "connected");
    await clock.advanceUntil(service.stop(), "1s");
    await clock.advance(0);
    t.deepEqual(network.openConnections(), []);
    t.is(clock.statistics().pendingCalls, 0);
    t.false((await Promise.all(answers)).includes(true), "a dead protocol was handed out");
  });
  await fc.assert(property, { seed: 4, numRuns: 300 });
});
