import test from "ava";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { linkSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { adoptStreamConnection, createReactor, Protocol, quoteStringArgument } from "pollwright/reactor";
import { ROOT, start, tempFolder } from "../support/processes.ts";
import { connect, listen, ping, Recorder } from "./support/peers.ts";

const CHILD = join(ROOT, "test/net/support/child.js");
const node = (...args) => ["process", process.execPath, ...args].map(quoteStringArgument).join(":");

test("a process endpoint speaks to a stdio server, and a half-close ends both", async (t) => {
  const client = await connect(t, node(CHILD, "stdio"));
  client.transport.write("a".repeat(1_000_000));
  client.transport.loseWriteConnection();
  t.is((await client.lost).name, "ConnectionDoneError");
  t.true(client.text === "A".repeat(1_000_000));
});

test("a child that fails says how, after what it printed", async (t) => {
  const client = await connect(
    t,
    node("-e", `console.log("42"); console.error("no\\nsensor"); process.exitCode = 3`),
  );
  t.regex((await client.lost).message, /exited with code 3: no\\nsensor$/);
  t.is(client.text, "42\n");
  await t.throwsAsync(connect(t, "process:/no/such/program"), { name: "ConnectError", message: /ENOENT/ });
});

test("a child that ignores SIGTERM is gone once the connection is", async (t) => {
  const client = await connect(
    t,
    node("-e", `process.on("SIGTERM", () => {}); setInterval(() => {}, 1000); console.log(process.pid)`),
  );
  const id = Number(await client.received(2));
  client.transport.abortConnection();
  await client.lost;
  t.throws(() => process.kill(id, 0), { code: "ESRCH" });
});

test("systemd: says what is missing", async (t) => {
  await t.throwsAsync(listen(t, "systemd"), { name: "ListenError", message: /systemd passed (no|its)/ });
});

test("a child adopts ports and connections, inherited or handed over", async (t) => {
  const path = join(tempFolder(t), "s");
  const tcp = createServer().listen(0, "127.0.0.1");
  const unix = createServer().listen(path);
  const udp = createSocket("udp4").bind(0, "127.0.0.1");
  await Promise.all([tcp, unix, udp].map((server) => once(server, "listening")));
  const [tcpPort, udpPort] = [tcp.address().port, udp.address().port];
  const [tcpFd, unixFd] = [tcp, unix].map((server) => server._handle.fd);
  const udpFd = Object.getOwnPropertySymbols(udp)
    .map((key) => udp[key]?.handle?.fd)
    .find(Boolean);
  const worker = start(t, process.execPath, [CHILD, "inherit"], {
    stdio: ["ignore", "pipe", "pipe", tcpFd, unixFd, "pipe", udpFd, "ipc"],
    env: { LISTEN_FDS: "2", LISTEN_FDNAMES: "web:control" },
  });
  // Closing a UNIX server removes its path, so the socket is reached by a second one.
  linkSync(path, `${path}2`);
  for (const server of [tcp, unix, udp]) server.close();

  t.deepEqual(JSON.parse((await worker.waitFor(/^\[.*\]$/m))[0]), [
    { type: "tcp", host: "127.0.0.1", port: tcpPort },
    { type: "unix", path: process.platform === "linux" ? path : "" },
    { host: "127.0.0.1", port: udpPort },
  ]);
  t.is(await ping(t, `127.0.0.1:${tcpPort}`), "PING");
  t.is(await ping(t, `unix:${path}2`), "PING");

  const overPipe = adoptStreamConnection(createReactor(), worker.child.stdio[5], () => new Recorder());
  overPipe.transport.write("pair");
  t.is(await overPipe.received(4), "PAIR");

  const sender = createSocket("udp4");
  t.teardown(() => sender.close());
  sender.send("datagram", udpPort, "127.0.0.1");
  t.is(String((await once(sender, "message"))[0]), "DATAGRAM");

  let handedOver;
  class Doorman extends Protocol {
    connectionMade() {
      this.transport.write("parent, ");
      handedOver = this.transport.handOver(worker.child, "child, ");
    }
  }
  const client = await connect(t, (await listen(t, "0", () => new Doorman())).endpoint);
  client.transport.write("early");
  t.is(await client.received(20), "parent, child, EARLY");
  await handedOver;
  client.transport.write(", late");
  t.is(await client.received(26), "parent, child, EARLY, LATE");
});

test("a hand-over that fails closes the connection and says why", async (t) => {
  const client = await connect(t, (await listen(t, "0")).endpoint);
  await t.throwsAsync(client.transport.handOver({}), { message: /no IPC channel/ });
  t.is((await client.lost).name, "ConnectionLostError");
});
