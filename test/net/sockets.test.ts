import test from "ava";
import { once } from "node:events";
import { existsSync, lutimesSync, readFileSync, readlinkSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import {
  clientFromString,
  ClientService,
  ConnectError,
  connectProtocol,
  createReactor,
  ListenError,
} from "pollwright/reactor";
import { start, tempFolder } from "../support/processes.ts";
import { catchWarnings, connect, Echo, listen, ping, Recorder } from "./support/peers.ts";

const LOOPBACK = "tcp:0:interface=127.0.0.1";

test("port 0 reports the port chosen, which is then in use until it stops", async (t) => {
  const port = await listen(t, LOOPBACK);
  const client = await connectProtocol(clientFromString(createReactor(), port.endpoint), new Recorder());
  await t.throwsAsync(listen(t, String(port.number)), { instanceOf: ListenError, message: /EADDRINUSE/ });
  await port.stopListening();
  client.transport.write("still open");
  t.is(await client.received(10), "still open");
  client.transport.loseConnection();
  const error = await t.throwsAsync(connect(t, port.endpoint), { instanceOf: ConnectError });
  t.is(error.cause.code, "ECONNREFUSED");
});

test("a name goes through the resolver, past an address that refuses", async (t) => {
  const port = await listen(t, LOOPBACK);
  const reactor = createReactor({
    resolver: async (name) => (name === "plc.test" ? ["::1", "127.0.0.1"] : []),
  });
  const client = await connect(t, `tcp:plc.test:${port.number}:bindAddress=127.0.0.1`, reactor);
  t.like(client.transport.getHost(), { host: "127.0.0.1" });
  t.is(await ping(t, `tcp:plc.test:${port.number}`, reactor), "ping");
  await t.throwsAsync(connect(t, `tcp:other.test:${port.number}`, reactor), { message: /has no IP address/ });
  t.is(await ping(t, `localhost:${port.number}`), "ping");
});

test("a name is resolved again at each attempt, so a device that has moved is found", async (t) => {
  const port = await listen(t, LOOPBACK);
  const answers = [[], ["::1"], ["127.0.0.1"], ["127.0.0.1"]];
  const reactor = createReactor({ resolver: async () => answers.shift() });
  const endpoint = clientFromString(reactor, `tcp:plc.test:${port.number}:bindAddress=127.0.0.1`);
  const service = new ClientService(endpoint, () => new Recorder(), { retryPolicy: () => 1 });
  t.teardown(() => service.stop());
  service.start();
  const first = await service.whenConnected();
  t.is(answers.length, 1);
  first.transport.abortConnection();
  await service.whenConnected();
  t.is(answers.length, 0);
});

test("a dialled stream that is read in sips takes no more than its buffer holds", async (t) => {
  const server = new Recorder();
  server.connectionMade = () => server.transport.write(Buffer.alloc(4_000_000));
  const port = await listen(t, LOOPBACK, () => server);
  const { stream } = await clientFromString(createReactor(), port.endpoint).open();
  t.teardown(() => stream.destroy());
  await once(stream, "readable");
  for (let sip = 0; sip < 100; sip++) {
    stream.read(1);
    await nextTurn();
  }
  t.true(stream.readableLength <= 256 * 1024, `${stream.readableLength} bytes waited`);
});

test.serial("a server's factory that throws costs that one connection", async (t) => {
  const warnings = catchWarnings(t);
  const factories = [() => JSON.parse("{"), () => new Echo()];
  const port = await listen(t, LOOPBACK, () => factories.shift()());
  await (
    await connect(t, port.endpoint)
  ).lost;
  t.is(await ping(t, port.endpoint), "ping");
  t.like(warnings, [{ name: "SyntaxError" }]);
});

test("a UNIX socket has its mode and its lock, and takes both away", async (t) => {
  const path = join(tempFolder(t), "s");
  const port = await listen(t, `unix:${path}:mode=600`);
  t.is(statSync(path).mode & 0o777, 0o600);
  t.is(readlinkSync(`${path}.lock`), String(process.pid));
  await port.stopListening();
  t.false(existsSync(path));
  t.throws(() => readlinkSync(`${path}.lock`), { code: "ENOENT" });
});

for (const lockfile of [0, 1]) {
  test(`lockfile=${lockfile}: a live server's socket is left alone, and a dead one's is replaced`, async (t) => {
    const path = join(tempFolder(t), "s");
    const script = `net.createServer((s) => s.on("error", () => {}).pipe(s)).listen(process.argv[1], () => console.log("up"))`;
    const other = start(t, process.execPath, ["-e", script, path]);
    await other.waitFor(/up/);
    symlinkSync(String(other.child.pid), `${path}.lock`);
    await t.throwsAsync(listen(t, `unix:${path}:lockfile=${lockfile}`), { message: /already in use/ });
    t.is(await ping(t, `unix:${path}`), "ping");

    await other.stop("SIGKILL");
    t.true(existsSync(path));
    await listen(t, `unix:${path}:lockfile=${lockfile}`);
    t.is(await ping(t, `unix:${path}`), "ping");
  });
}

test("a lock stops a second server while the first starts, but not once its id may have been reused", async (t) => {
  const path = join(tempFolder(t), "s");
  symlinkSync(String(process.ppid), `${path}.lock`);
  const inAnHour = Date.now() / 1000 + 3600;
  lutimesSync(`${path}.lock`, inAnHour, inAnHour);
  await t.throwsAsync(listen(t, `unix:${path}`), { message: new RegExp(`process ${process.ppid} holds`) });
  lutimesSync(`${path}.lock`, 0, 0);
  await t.notThrowsAsync(listen(t, `unix:${path}`));
});

test("a UNIX server never removes a file of the user's", async (t) => {
  const folder = tempFolder(t, { notes: "mine", "s.lock": "mine too" });
  await t.throwsAsync(listen(t, `unix:${folder}/notes`), { message: /no socket/ });
  await t.throwsAsync(listen(t, `unix:${folder}/s`), { message: /is no lock/ });
  await t.throwsAsync(listen(t, `unix:${folder}/missing/s`), { message: /no such file or directory/ });
  t.deepEqual(
    ["notes", "s.lock"].map((name) => readFileSync(join(folder, name), "utf8")),
    ["mine", "mine too"],
  );
});
