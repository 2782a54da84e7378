// `server` prints its port. `client PORT IN_FLIGHT WARM_UP SECONDS` prints calls a second. peer.py is its twin.
import { clientFromString, createReactor, serverFromString } from "../../dist/reactor/index.js";
import { Amp, ampCommand, AmpProtocol } from "../../dist/rpc/index.js";

const Sum = ampCommand({
  name: "Sum",
  arguments: { a: Amp.Integer, b: Amp.Integer },
  response: { total: Amp.Integer },
});

const reactor = createReactor();
const { clock } = reactor;

async function server() {
  const port = await serverFromString(reactor, "tcp:0:interface=127.0.0.1").listen(() =>
    new AmpProtocol({ clock }).respond(Sum, ({ a, b }) => ({ total: a + b })),
  );
  process.stdout.write(`${port.getHost().port}\n`);
}

async function client(port, inFlight, warmUp, seconds) {
  const peer = await clientFromString(reactor, `tcp:127.0.0.1:${port}`).connect(
    () => new AmpProtocol({ clock }),
  );
  let calls = 0;
  let going = true;
  const callers = Array.from({ length: inFlight }, async () => {
    for (let a = 0; going; a++, calls++) {
      const { total } = await peer.callRemote(Sum, { a, b: 81 });
      if (total !== a + 81) throw new Error(`${a} + 81 is not ${total}`);
    }
  });
  await clock.sleep(warmUp * 1000);
  const [before, startedAt] = [calls, clock.now()];
  await clock.sleep(seconds * 1000);
  process.stdout.write(`${((calls - before) * 1000) / (clock.now() - startedAt)}\n`);
  going = false;
  await Promise.all(callers);
  peer.transport.loseConnection();
}

await { server, client }[process.argv[2]](...process.argv.slice(3).map(Number));
