import { join } from "node:path";
import test from "ava";
import { createWorker, defineJob } from "pollwright";
import { clientFromString, createReactor, Protocol, serverFromString } from "pollwright/reactor";
import { Amp, amp, ampCommand, AmpProtocol } from "pollwright/rpc";
import { PYTHON, ROOT, start, startWorker, tempFolder } from "../support/processes.ts";

const PEER = join(ROOT, "test/interop/peers/twisted_amp.py");
const FIFTY = Array.from({ length: 50 }, (_, n) => n);
const DOUBLED = FIFTY.map((n) => 2 * n);

const FIELDS = {
  integer: Amp.Integer,
  big: Amp.BigInteger,
  floats: Amp.ListOf(Amp.Float),
  flag: Amp.Boolean,
  raw: Amp.String,
  text: Amp.Unicode,
  price: Amp.Decimal,
  when: Amp.DateTime,
  grid: Amp.ListOf(Amp.ListOf(Amp.Integer)),
  rows: Amp.AmpList({ id: Amp.Integer, note: Amp.optional(Amp.Unicode) }),
  absent: Amp.optional(Amp.Unicode),
};
/** The peer has the same values in Python, and names those that differ. */
const VALUES = {
  integer: -42,
  big: 2n ** 70n,
  floats: [0.1, 3, 1e21, 5e-324, -0, Infinity, NaN],
  flag: false,
  raw: Buffer.from([0, 255]),
  text: "Zähler 🔌",
  price: "1.50",
  when: new Date("2030-01-31T12:00:05.250Z"),
  grid: [[1, 2], []],
  rows: [{ id: 1, note: "a" }, { id: 2 }],
};

class Refused extends Error {}
class Banned extends Error {}

const Everything = ampCommand({
  name: "Everything",
  arguments: FIELDS,
  response: { ...FIELDS, differences: Amp.ListOf(Amp.Unicode) },
});
const Fail = ampCommand({
  name: "Fail",
  arguments: { how: Amp.Unicode },
  errors: { REFUSED: Refused },
  fatalErrors: { BANNED: Banned },
});
const Gather = ampCommand({ name: "Gather", arguments: { n: Amp.Integer }, response: { n: Amp.Integer } });
const Note = ampCommand({ name: "Note", arguments: { text: Amp.Unicode }, requiresAnswer: false });
const Shout = ampCommand({
  name: "Shout",
  arguments: { text: Amp.optional(Amp.Unicode) },
  response: { text: Amp.Unicode },
});
const Switch = ampCommand({ name: "Switch" });

const reactor = createReactor();

async function twistedServer(t) {
  const [, port] = await start(t, PYTHON, [PEER, "server"]).waitFor(/port (\d+)\n/);
  return `tcp:127.0.0.1:${port}`;
}

async function reportOf(t, client) {
  const { code, stdout, stderr } = await client.exited;
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

test("we call a Twisted server", async (t) => {
  const endpoint = clientFromString(reactor, await twistedServer(t));
  const connect = () => endpoint.connect(() => new AmpProtocol(reactor));
  const peer = await connect();
  t.deepEqual(await peer.callRemote(Everything, VALUES), { ...VALUES, differences: [] });
  await t.throwsAsync(peer.callRemote(Fail, { how: "declared" }), {
    instanceOf: Refused,
    message: "über declared",
  });
  await t.throwsAsync(peer.callRemote(ampCommand({ name: "Missing" }), {}), { code: "UNHANDLED" });
  t.deepEqual(await Promise.all(FIFTY.map(async (n) => (await peer.callRemote(Gather, { n })).n)), DOUBLED);

  peer.respond(Shout, ({ text }) => ({ text: text.toUpperCase() }));
  await peer.callRemote(Note, { text: "x".repeat(65_535) });
  t.is((await peer.callRemote(Shout, {})).text, "X".repeat(65_535));

  let heard = "";
  const listener = Object.assign(new Protocol(), { dataReceived: (data) => (heard += data) });
  const { transport } = await peer.switchProtocol(Switch, {}, () => listener);
  transport.write("node");
  await new Promise((resolve) => transport.onClose(resolve));
  t.is(heard, "hello NODE");

  await t.throwsAsync((await connect()).callRemote(Fail, { how: "fatal" }), { instanceOf: Banned });
  await t.throwsAsync((await connect()).callRemote(Fail, { how: "undeclared" }), { code: "UNKNOWN" });
});

test("a job polls a Twisted server, and logs in once", async (t) => {
  let logins = 0;
  const login = (protocol) => {
    protocol.respond(Shout, ({ text }) => ({ text: text.toUpperCase() }));
    return protocol.callRemote(Note, { text: `login ${++logins}` });
  };
  const use = { peer: amp(await twistedServer(t), { login, requestTimeout: "30s" }) };
  const worker = createWorker({
    jobs: { poll: defineJob({ use, run: ({ use }) => use.peer.callRemote(Shout, {}) }) },
  });
  t.teardown(() => worker.stop());
  await worker.start();
  t.deepEqual([await worker.call("poll"), await worker.call("poll")], Array(2).fill({ text: "LOGIN 1" }));
});

class Greeter extends Protocol {
  connectionMade() {
    this.transport.write("hello ");
  }

  dataReceived(data) {
    this.transport.write(String(data).toUpperCase());
    this.transport.loseConnection();
  }
}

test("a Twisted client calls our library", async (t) => {
  let received, noted;
  const gathered = [];
  const port = await serverFromString(reactor, "tcp:0:interface=127.0.0.1").listen(() => {
    const protocol = new AmpProtocol(reactor);
    return protocol
      .respond(Everything, (values) => ({ ...(received = values), differences: [] }))
      .respond(Fail, ({ how }) => {
        throw new ({ declared: Refused, fatal: Banned }[how] ?? Error)(`über ${how}`);
      })
      .respond(Gather, ({ n }) => {
        const answer = new Promise((resolve) => gathered.unshift(() => resolve({ n: 2 * n })));
        if (gathered.length === 50) gathered.forEach((send) => send());
        return answer;
      })
      .respond(Note, ({ text }) => void (noted = text))
      .respond(Shout, () => protocol.callRemote(Shout, { text: noted }))
      .respondBySwitching(Switch, () => new Greeter());
  });
  t.teardown(() => port.stopListening());
  t.deepEqual(await reportOf(t, start(t, PYTHON, [PEER, "client", port.getHost().port])), {
    received: [],
    declared: ["Refused", "über declared"],
    undeclared: ["UnknownRemoteError", "Unknown Error"],
    missing: "UnhandledCommand",
    gathered: DOUBLED,
    shouted: "QUIET",
    switched: "hello PYTHON",
    fatal: ["Banned", "über fatal"],
  });
  t.deepEqual(received, VALUES);
});

test("a Twisted client calls a real worker, through a drain", async (t) => {
  const jobs = tempFolder(t, {
    "jobs.ts": `import { JobError } from "pollwright";
      export default [
        { name: "double", run: ({ input }) => 2 * input.n },
        { name: "jam", run() { throw new JobError("JAMMED", "the valve is stuck"); } },
        { name: "huge", run: () => "x".repeat(100_000) },
        { name: "slow", async run({ log, clock }) {
          await new Promise((resolve) => { process.once("SIGTERM", resolve); log.info("waiting"); });
          await clock.sleep(200);
          return "finished";
        } },
      ];`,
  });
  const worker = await startWorker(t, ["--jobs", jobs, "--amp", "tcp:0:interface=127.0.0.1"], {
    env: { POLLWRIGHT_TOKEN: "a-long-enough-secret" },
  });
  const [, port] = await worker.waitFor(/"amp":"tcp:127\.0\.0\.1:(\d+)"/);
  const client = start(t, PYTHON, [PEER, "worker", port, "a-long-enough-secret"]);
  const stopped = worker.waitFor(/"waiting"/).then(() => worker.stop());
  const { tooLong, ...report } = await reportOf(t, client);
  t.regex(tooLong, /its result is 100002 bytes long/);
  t.deepEqual(report, {
    stranger: "Refused",
    wrongToken: ["Refused", "the token is wrong"],
    jammed: ["Jammed", "the valve is stuck"],
    doubled: DOUBLED,
    drained: "finished",
  });
  t.is((await stopped).code, 0);
});
