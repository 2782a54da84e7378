import { createSocket } from "node:dgram";
import { once } from "node:events";
import test from "ava";
import { createReactor, udpClientTarget } from "pollwright/reactor";

async function bound(t) {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  t.teardown(() => socket.close());
  return socket;
}

async function dial(t, peer, socket) {
  const target = udpClientTarget(`udp:127.0.0.1:${peer.address().port}`, { socket });
  const wire = await createReactor().network.connect(target, new AbortController().signal);
  t.teardown(() => wire.stream.destroy());
  return { ...wire, port: Number(wire.host.name.split(":").at(-1)) };
}

const send = (from, to, text) => new Promise((sent) => from.send(text, to.port, "127.0.0.1", sent));
const heard = async ({ stream }) => String((await once(stream, "data"))[0]);

test.serial("peers share a socket, 64 at most, and each hears only its own", async (t) => {
  const [stranger, ...peers] = await Promise.all(Array.from({ length: 66 }, () => bound(t)));
  const wires = await Promise.all(peers.map((peer) => dial(t, peer, "shared")));
  t.is(new Set(wires.map(({ port }) => port)).size, 2);
  await send(stranger, wires[0], "stranger");
  wires[2].stream.destroy();
  for (const at of [1, 0]) await send(peers[at], wires[at], `peer ${at}`);
  t.deepEqual(await Promise.all(wires.slice(0, 2).map(heard)), ["peer 0", "peer 1"]);
  t.not((await dial(t, peers[0], "shared")).port, wires[0].port, "one peer twice could not be told apart");
});

test.serial("an open socket hears anyone", async (t) => {
  const [peer, stranger] = await Promise.all([bound(t), bound(t)]);
  const wire = await dial(t, peer, "open");
  await send(stranger, wire, "stranger");
  t.is(await heard(wire), "stranger");
});
