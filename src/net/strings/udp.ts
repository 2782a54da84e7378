// `udp:` is not among the general endpoints, since their protocols count on a stream that loses nothing.
// A protocol that copes with loss asks for it here. Each write is one datagram, and so is each piece it receives.
import { ConfigError } from "../../base/errors.ts";
import { type ClientTarget, type ServerTarget, udpName } from "../network.ts";
import { dialUdp, listenUdp, type UdpOptions } from "../system/udp.ts";
import { parseClientEndpoint, parseServerEndpoint } from "./endpoints.ts";
import { type EndpointPrefix, PrefixTable } from "./prefix-table.ts";
import { tcpClient } from "./tcp.ts";
import { parseHost, parseInteger } from "./values.ts";

const udpClient = (udpOptions?: UdpOptions): EndpointPrefix<ClientTarget> => ({
  arguments: tcpClient.arguments,
  parse(values) {
    const { host, port, bindAddress } = values;
    if (port === "") throw new ConfigError("write udp:HOST:PORT, with an IPv6 address in brackets");
    if (!host || !port) throw new ConfigError("a host and a port are both needed: write udp:HOST:PORT");
    const { timeout, settings } = tcpClient.parse(values, []);
    const peer = { host: parseHost("host", host), port: Number(port) };
    return {
      name: udpName(peer),
      timeout,
      settings: { ...settings, datagrams: true },
      dial: (options) => dialUdp(peer, bindAddress, options, udpOptions),
    };
  },
});

const udpServer: EndpointPrefix<ServerTarget> = {
  arguments: ["port", "interface"],
  parse({ port = "", interface: host = "" }) {
    // The form that clients dial, udp:HOST:PORT, works too.
    if (/^\d+$/.test(host) && !/^\d+$/.test(port)) [host, port] = [port, host];
    const local = {
      host: parseHost("interface", host || "0.0.0.0"),
      port: parseInteger("port", port, 0, 65535),
    };
    const name = udpName(local);
    return { name, address: { type: "other", name }, bind: (accept) => listenUdp(local, accept) };
  },
};

const withoutSlashes = (description: string): string => description.replace(/^udp:\/\/(.+?)\/?$/i, "udp:$1");
const servers = new PrefixTable({ udp: udpServer }, withoutSlashes);

export function isUdp(description: string): boolean {
  return /^\s*udp:/i.test(description);
}

/** Checks `udp:HOST:PORT`, for `reactor.network.connect` or a `clientService`. Throws a `ConfigError`. */
export function udpClientTarget(description: string, options?: UdpOptions): ClientTarget {
  return new PrefixTable({ udp: udpClient(options) }, withoutSlashes).parse(description);
}

/** Checks `udp:PORT:interface=HOST`, for `reactor.network.listen`. Throws a `ConfigError`. */
export function udpServerTarget(description: string): ServerTarget {
  return servers.parse(description);
}

/** Any client endpoint, or `udp:HOST:PORT`. */
export function parseClientOrUdp(description: string): ClientTarget {
  return isUdp(description) ? udpClientTarget(description) : parseClientEndpoint(description);
}

/** Any server endpoint, or `udp:PORT:interface=HOST`. */
export function parseServerOrUdp(description: string): ServerTarget {
  return isUdp(description) ? udpServerTarget(description) : parseServerEndpoint(description);
}
