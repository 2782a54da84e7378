import { ConfigError } from "../../base/errors.ts";
import { toMilliseconds } from "../../time/duration.ts";
import { type ClientTarget, formatAddress, type ServerTarget } from "../network.ts";
import { dialSocket, listenSocket } from "../system/sockets.ts";
import type { EndpointPrefix } from "./prefix-table.ts";

export const tcpClient: EndpointPrefix<ClientTarget> = {
  arguments: ["host", "port", "timeout"],
  parse({ host, port, timeout = "30" }) {
    if (!host) throw new ConfigError("the host is missing: write tcp:HOST:PORT");
    const address = { type: "tcp", host: host.toLowerCase(), port: parsePort(port, 1) } as const;
    return {
      name: formatAddress(address),
      // A bare number is seconds, as in Twisted.
      timeout: toMilliseconds(/^[\d.]+$/.test(timeout) ? `${timeout}s` : timeout),
      dial: ({ signal }) => dialSocket({ host: address.host, port: address.port }, signal),
    };
  },
};

export const tcpServer: EndpointPrefix<ServerTarget> = {
  arguments: ["port", "interface"],
  parse({ port, interface: host }) {
    const address = { type: "tcp", host: host || "0.0.0.0", port: parsePort(port, 0) } as const;
    return {
      name: formatAddress(address),
      address,
      bind: (accept) => listenSocket({ host: address.host, port: address.port }, accept),
    };
  },
};

function parsePort(text: string | undefined, lowest: number): number {
  const port = /^\d+$/.test(text ?? "") ? Number(text) : NaN;
  if (port >= lowest && port <= 65535) return port;
  throw new ConfigError(`the port must be a number from ${lowest} to 65535, not "${text ?? ""}"`);
}
