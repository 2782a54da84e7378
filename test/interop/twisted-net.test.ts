import test from "ava";
import fc from "fast-check";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import {
  clientFromString,
  createReactor,
  Int16StringReceiver,
  LineReceiver,
  NetstringReceiver,
  quoteStringArgument,
} from "pollwright/reactor";
import { splitEndpoint } from "../../src/net/strings/grammar.ts";
import { listen, pem, ping, TLS_FOLDER, tlsServer } from "../net/support/peers.ts";
import { freePort, PYTHON, ROOT, start, tempFolder } from "../support/processes.ts";

const twisted = (t, ...args) => start(t, PYTHON, [join(ROOT, "test/interop/peers/twisted_net.py"), ...args]);

async function outputOf(t, peer) {
  const { code, stdout, stderr } = await peer.exited;
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

const EVERY_BYTE = String.fromCharCode(...Array(256).keys());
const FRAMES = ["hello", "", EVERY_BYTE, "3:abc,", "0123456789".repeat(1638), "last"];
const reverse = (frame) => [...frame].reverse().join("");

const framings = { line: LineReceiver, netstring: NetstringReceiver, int16: Int16StringReceiver };

function speaker(framing, onFrame) {
  const receive = (frame) => onFrame(frame.toString("latin1"), protocol);
  const protocol = Object.assign(new framings[framing](), {
    encoding: "latin1",
    lineReceived: receive,
    stringReceived: receive,
    send: (frame) =>
      framing === "line" ? protocol.sendLine(frame) : protocol.sendString(Buffer.from(frame, "latin1")),
  });
  return protocol;
}

/** Both implementations are given the very same strings. */
const wires = {
  tcp: () => ({
    server: "tcp:0:interface=127.0.0.1",
    client: (port) => `tcp:host=127.0.0.1:port=${port}:timeout=20`,
  }),
  unix(t) {
    const path = quoteStringArgument(join(tempFolder(t), "a:b"));
    return { server: `unix:${path}:mode=600`, client: () => `unix:path=${path}:lockfile=1` };
  },
  tls(t) {
    const roots = tempFolder(t, { "root.pem": readFileSync(join(TLS_FOLDER, "root.pem")) });
    return {
      server: `${tlsServer("chained")}:extraCertChain=${pem("intermediate.pem")}`,
      client: (port) => `tls:localhost:${port}:trustRoots=${roots}`,
    };
  },
};

for (const framing of Object.keys(framings)) {
  for (const [wire, make] of Object.entries(wires)) {
    test.serial(`${framing} over ${wire}: our client, Twisted's server`, async (t) => {
      const { server, client } = make(t);
      const [, port] = await twisted(t, "serve", framing, server).waitFor(/listening (\d+)\n/);
      const answers = [];
      const protocol = await clientFromString(createReactor(), client(port)).connect(() =>
        speaker(
          framing,
          (frame, { transport }) => answers.push(frame) === FRAMES.length && transport.loseConnection(),
        ),
      );
      for (const frame of FRAMES) protocol.send(frame);
      await new Promise((resolve) => protocol.transport.onClose(resolve));
      t.deepEqual(answers, FRAMES.map(reverse));
    });

    test.serial(`${framing} over ${wire}: Twisted's client, our server`, async (t) => {
      const { server, client } = make(t);
      const port = await listen(t, server, () =>
        speaker(framing, (frame, self) => self.send(reverse(frame))),
      );
      const peer = twisted(t, "dial", framing, client(port.number), JSON.stringify(FRAMES));
      t.deepEqual(await outputOf(t, peer), FRAMES.map(reverse));
    });
  }
}

test.serial("each side leaves the other's live UNIX socket alone", async (t) => {
  const folder = tempFolder(t);
  await twisted(t, "serve", "line", `unix:${folder}/theirs`).waitFor(/listening/);
  await t.throwsAsync(listen(t, `unix:${folder}/theirs`), { message: /already in use/ });
  await listen(t, `unix:${folder}/ours`);
  t.regex((await twisted(t, "serve", "line", `unix:${folder}/ours`).exited).stderr, /CannotListenError/);
  t.is(await ping(t, `unix:${folder}/ours`), "ping");
});

test.serial("systemd's own tool activates a server of ours", async (t) => {
  const port = await freePort();
  const child = [process.execPath, join(ROOT, "test/net/support/child.js"), "systemd:domain=INET:index=0"];
  await start(t, "systemd-socket-activate", ["--listen", `127.0.0.1:${port}`, ...child]).waitFor(
    /Listening on/,
  );
  t.is(await ping(t, `127.0.0.1:${port}`), "PING");
});

test.serial("endpoint strings are split as Twisted splits them", async (t) => {
  const piece = fc.constantFrom("a", "1", ":", "=", "\\:", "\\=", "\\\\", "\\a", " ");
  const table = [
    "tcp:80",
    "tcp:80:interface=127.0.0.1:backlog=10",
    "tcp:host=plc.test:502:timeout=5",
    "tcp6:80:interface=\\:\\:1",
    "ssl:443:privateKey=C\\:\\\\keys\\\\a.pem:certKey=b.pem",
    "unix:/run/a\\:b:mode=660",
    "tls:a.test:443:endpoint=tcp\\:host\\=b.test\\:8443",
    "a:key=one=two:key2=",
    "a:key=first:key=last",
    "a::=:",
    "",
    ...fc.sample(fc.string({ unit: piece, maxLength: 12 }), { seed: 1, numRuns: 1000 }),
  ];
  const theirs = await outputOf(t, twisted(t, "split", JSON.stringify(table)));
  for (const [row, text] of table.entries()) {
    const [positional, keywords, quoted] = theirs[row];
    t.deepEqual(splitEndpoint(text), { positional, keywords: new Map(Object.entries(keywords)) }, text);
    t.deepEqual(splitEndpoint(`a:key=${quoted}`).keywords.get("key"), text);
  }
});
