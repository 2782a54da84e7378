import { ConfigError } from "../../base/errors.ts";
import { type ClientTarget, formatAddress, type ServerTarget } from "../network.ts";
import { dialHost, ipFamily, listenSocket } from "../system/sockets.ts";
import type { EndpointPrefix } from "./prefix-table.ts";
import { parseBacklog, parseHost, parseInteger, parseTimeout } from "./values.ts";

export const tcpClient: EndpointPrefix<ClientTarget> = {
  arguments: ["host", "port", "timeout", "bindAddress"],
  parse({ host, port, timeout, bindAddress }) {
    if (port === "" && timeout !== undefined) {
      throw new ConfigError("write an IPv6 address in brackets, as in tcp:[fd00::1]:502");
    }
    if (!host) throw new ConfigError("the host is missing: write tcp:HOST:PORT");
    if (port === undefined) throw new ConfigError("a host and a port are both needed: write tcp:HOST:PORT");
    if (bindAddress !== undefined && ipFamily(bindAddress) === 0) {
      throw new ConfigError(`bindAddress must be an IP address of this machine, not "${bindAddress}"`);
    }
    const address = {
      type: "tcp",
      host: parseHost("host", host),
      port: parseInteger("port", port, 1, 65535),
    } as const;
    return {
      name: formatAddress(address),
      timeout: parseTimeout(timeout),
      settings: bindAddress === undefined ? undefined : { bindAddress },
      dial: (options) => dialHost(address, bindAddress, options),
    };
  },
};

export const tcpServer = tcpListener(["port", "interface", "backlog"], "0.0.0.0");
export const tcp6Server = tcpListener(["port", "backlog", "interface"], "::");

function tcpListener(names: string[], everyInterface: string): EndpointPrefix<ServerTarget> {
  return {
    arguments: names,
    parse(values) {
      const port = parseInteger("port", values.port, 0, 65535);
      const host = parseHost("interface", values.interface || everyInterface);
      const backlog = parseBacklog(values.backlog);
      const address = { type: "tcp", host, port } as const;
      return {
        name: formatAddress(address),
        address,
        bind: (accept) => listenSocket({ host, port, backlog }, accept),
      };
    },
  };
}
