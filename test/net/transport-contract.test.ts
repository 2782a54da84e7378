import test from "ava";
import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { OverloadError } from "pollwright";
import {
  ConnectionDoneError,
  ConnectionLostError,
  createReactor,
  quoteStringArgument,
} from "pollwright/reactor";
import { MemoryReactor } from "pollwright/testing";
import { SystemClock } from "../../src/time/system-clock.ts";
import { tempFolder } from "../support/processes.ts";
import { connect, listen, pem, Recorder, tlsServer } from "./support/peers.ts";

const LOOPBACK = "tcp:0:interface=127.0.0.1";
const BLOCK = Buffer.alloc(16 * 1024, "x");

const kinds = {
  // On a running clock, so that the very same steps serve every kind.
  memory: () => ({
    server: LOOPBACK,
    reactor: new MemoryReactor({ clock: new SystemClock() }),
    resets: true,
  }),
  tcp: () => ({ server: LOOPBACK, resets: true }),
  unix: (t) => ({ server: `unix:${quoteStringArgument(tempFolder(t))}/s` }),
  tls: () => ({
    server: tlsServer(),
    dial: (port) => `tls:127.0.0.1:${port.number}:trustRoots=${pem("root.pem")}`,
  }),
};

/** One test for each kind of wire, given the two ends of a connection. */
function contract(title, body) {
  for (const [kind, make] of Object.entries(kinds)) {
    test(`${kind}: ${title}`, async (t) => {
      const { server: where, reactor = createReactor(), dial = (port) => port.endpoint, resets } = make(t);
      const server = new Recorder();
      const accepted = new Promise((resolve) => (server.connectionMade = resolve));
      const port = await listen(t, where, () => server, reactor);
      const client = await connect(t, dial(port), reactor);
      await accepted;
      t.teardown(() => server.transport.abortConnection());
      await body(t, { client, server, port, resets });
    });
  }
}

/** Writes numbered blocks, as a push or a pull producer, and closes after the last. */
function produce(transport, streaming, blocks) {
  const producer = { written: 0, mostBuffered: 0, stops: 0, paused: false, hash: createHash("sha1") };
  const writeOne = () => {
    if (producer.written === blocks) {
      producer.paused = true;
      transport.unregisterProducer();
      return transport.loseConnection();
    }
    const block = Buffer.alloc(BLOCK.length, String(producer.written++));
    producer.hash.update(block);
    transport.write(block);
    producer.mostBuffered = Math.max(producer.mostBuffered, transport.bufferedBytes);
  };
  producer.stopProducing = () => producer.stops++;
  producer.pauseProducing = () => (producer.paused = true);
  producer.resumeProducing = () => {
    producer.paused = false;
    do writeOne();
    while (streaming && !producer.paused);
  };
  transport.registerProducer(producer, streaming);
  if (streaming) producer.resumeProducing();
  return producer;
}

contract("text, bytes and sequences arrive in order, both ways", async (t, { client, server }) => {
  client.transport.cork();
  client.transport.write("é");
  client.transport.write(new Uint8Array([0x61]));
  client.transport.write("");
  client.transport.writeSequence(["b", Buffer.from("c"), "d"]);
  server.transport.write("back");
  t.is(await server.received(6), "éabcd");
  t.is(await client.received(4), "back");
});

contract("each end's peer is the other's host", (t, { client, server, port }) => {
  t.deepEqual(client.transport.getPeer(), port.getHost());
  t.deepEqual(client.transport.getPeer(), server.transport.getHost());
  t.deepEqual(client.transport.getHost(), server.transport.getPeer());
});

contract(
  "loseConnection flushes, drops later writes, and is reported once",
  async (t, { client, server }) => {
    const closes = [];
    client.transport.onClose((reason) => closes.push([reason, client.reasons.length]));
    client.transport.write(Buffer.alloc(5_000_000));
    client.transport.loseConnection();
    t.true(client.transport.disconnecting);
    client.transport.write("late");
    client.transport.loseConnection();
    t.true((await server.lost) instanceof ConnectionDoneError);
    t.true((await client.lost) instanceof ConnectionDoneError);
    client.transport.abortConnection();
    await nextTurn();
    t.is(server.length, 5_000_000);
    t.is(client.reasons.length, 1);
    t.deepEqual(closes, [[client.reasons[0], 0]]);
  },
);

contract("abortConnection ends it though the peer reads nothing", async (t, { client, server }) => {
  const cause = new Error("enough");
  server.transport.pauseProducing();
  client.transport.write(Buffer.alloc(30_000_000));
  client.transport.abortConnection(cause);
  t.like(await client.lost, { name: "ConnectionLostError", cause });
  server.transport.resumeProducing();
  await server.lost;
  t.true(server.length < 30_000_000);
});

contract(
  "an abort reaches an idle peer, as a loss where the wire can say so",
  async (t, { client, server, resets }) => {
    client.transport.abortConnection();
    t.regex((await server.lost).name, resets ? /^ConnectionLostError$/ : /^Connection(Lost|Done)Error$/);
  },
);

contract("abortConnection cuts a flush short", async (t, { client, server }) => {
  server.transport.pauseProducing();
  client.transport.write(Buffer.alloc(30_000_000));
  client.transport.loseConnection();
  client.transport.abortConnection();
  t.true((await client.lost) instanceof ConnectionLostError);
});

contract("after loseWriteConnection the answer still arrives", async (t, { client, server }) => {
  server.readConnectionLost = async () => {
    await nextTurn();
    server.transport.write(server.text.toUpperCase());
    server.transport.loseConnection();
  };
  client.transport.write("question");
  client.transport.loseWriteConnection();
  client.transport.write("late");
  t.true((await client.lost) instanceof ConnectionDoneError);
  t.true((await server.lost) instanceof ConnectionDoneError);
  t.is(client.text, "QUESTION");
});

contract("an error in dataReceived becomes the reason", async (t, { client, server }) => {
  const cause = new Error("cannot parse");
  server.dataReceived = () => {
    throw cause;
  };
  client.transport.write("x");
  t.like(await server.lost, { name: "ConnectionLostError", cause });
  await client.lost;
});

contract("a paused transport receives nothing until it is resumed", async (t, { client, server }) => {
  server.transport.pauseProducing();
  client.transport.write("wait");
  server.transport.write("there and back");
  await client.received(14);
  t.is(server.length, 0);
  server.transport.resumeProducing();
  t.is(await server.received(4), "wait");
});

contract("a paused transport still learns that the connection is gone", async (t, { client, server }) => {
  client.transport.pauseProducing();
  server.transport.abortConnection();
  t.true((await client.lost) instanceof Error);
});

for (const [name, streaming] of Object.entries({ push: true, pull: false })) {
  contract(`a ${name} producer waits for a peer that stops reading`, async (t, { client, server }) => {
    server.transport.pauseProducing();
    const producer = produce(client.transport, streaming, 640);
    for (let seen = -1; seen !== producer.written;) {
      seen = producer.written;
      for (let turn = 0; turn < 20; turn++) await nextTurn();
    }
    t.true(producer.written < 640);
    server.transport.resumeProducing();
    await server.lost;
    t.true(producer.mostBuffered <= 128 * 1024, `${producer.mostBuffered} bytes waited`);
    t.is(createHash("sha1").update(Buffer.concat(server.chunks)).digest("hex"), producer.hash.digest("hex"));
    t.is(server.length, 640 * BLOCK.length);
    t.is(producer.stops, 0);
  });

  contract(
    `an endless ${name} producer is stopped when the connection ends`,
    async (t, { client, server }) => {
      const producer = produce(client.transport, streaming, Infinity);
      t.throws(() => client.transport.registerProducer(producer, streaming), {
        message: /already registered/,
      });
      await server.received(200_000);
      server.transport.abortConnection();
      await client.lost;
      t.is(producer.stops, 1);
      client.transport.registerProducer(producer, streaming);
      t.is(producer.stops, 2);
    },
  );
}

contract(
  "a transport that paces itself echoes any amount with a small buffer",
  async (t, { client, server }) => {
    let mostBuffered = 0;
    server.transport.registerProducer(server.transport, true);
    server.dataReceived = (data) => {
      server.transport.write(data);
      mostBuffered = Math.max(mostBuffered, server.transport.bufferedBytes);
    };
    client.transport.pauseProducing();
    for (let block = 0; block < 640; block++) client.transport.write(BLOCK);
    for (let turn = 0; turn < 300; turn++) await nextTurn();
    client.transport.resumeProducing();
    await client.received(640 * BLOCK.length);
    t.true(mostBuffered <= 256 * 1024, `${mostBuffered} bytes waited`);
    server.transport.loseWriteConnection();
    t.false(server.transport.disconnecting);
  },
);

contract("writing on regardless ends at the buffer's limit", async (t, { client, server }) => {
  server.transport.pauseProducing();
  client.transport.writeBufferLimit = 100_000;
  while (!client.transport.disconnecting) {
    t.true(client.transport.bufferedBytes <= 100_000 + BLOCK.length);
    client.transport.write(BLOCK);
  }
  t.true((await client.lost).cause instanceof OverloadError);
});
