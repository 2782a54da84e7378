import { once } from "node:events";
import net from "node:net";
import { abortableWait } from "../../time/abort.ts";
import type { Address, ListeningPort, Wire } from "../network.ts";

const KEEP_ALIVE = { keepAlive: true, keepAliveInitialDelay: 30_000, noDelay: true };

export function dialSocket(options: net.NetConnectOpts, signal: AbortSignal): Promise<Wire> {
  return abortableWait(signal, (resolve, reject) => {
    const socket = net.connect({ ...KEEP_ALIVE, ...options });
    socket.on("error", reject);
    socket.once("connect", () => resolve(wireOf(socket)));
    return () => socket.destroy();
  });
}

export async function listenSocket(
  options: net.ListenOptions,
  accept: (wire: Wire) => void,
): Promise<ListeningPort> {
  const server = net.createServer(KEEP_ALIVE, (socket) => accept(wireOf(socket)));
  await once(server.listen(options), "listening");
  const { address: host, port } = server.address() as net.AddressInfo;
  return {
    getHost: () => ({ type: "tcp", host, port }),
    stopListening() {
      server.close();
      return Promise.resolve();
    },
  };
}

function wireOf(socket: net.Socket): Wire {
  const tcp = (host = "", port = 0): Address => ({ type: "tcp", host, port });
  return {
    stream: socket,
    peer: tcp(socket.remoteAddress, socket.remotePort),
    host: tcp(socket.localAddress, socket.localPort),
  };
}
