import { ClientEndpoint, ServerEndpoint } from "../endpoint.ts";
import type { ClientTarget, NetworkReactor, ServerTarget } from "../network.ts";
import { serialClient, serialServer } from "../serial/prefix.ts";
import { stdioServer, systemdServer } from "./inherited.ts";
import { type EndpointPrefix, PrefixTable } from "./prefix-table.ts";
import { processClient } from "./process.ts";
import { tcp6Server, tcpClient, tcpServer } from "./tcp.ts";
import { sslClient, sslServer, tlsClient } from "./tls.ts";
import { unixClient, unixServer } from "./unix.ts";

const HOST_AND_PORT = /^(\[[^\]]+\]|[\w.-]*):(\d+)$/;
/** Any other single word before the port is a prefix, perhaps a mistyped one. */
const INTERFACE_AND_PORT = /^(?:tcp:(?:\/\/)?)?(\[[^\]]+\]|[\w-]+\.[\w.-]+|localhost|):(\d+)$/i;
const URL_FORM = /^(tcp|tls|ssl):\/\/(.+?)\/?$/i;

const clients = new PrefixTable<ClientTarget>(
  {
    tcp: tcpClient,
    tls: tlsClient(parseClientEndpoint),
    ssl: sslClient,
    unix: unixClient,
    process: processClient,
    serial: serialClient,
  },
  (description, isPrefix) => {
    const host = HOST_AND_PORT.exec(description)?.[1];
    return host === undefined || isPrefix(host)
      ? description.replace(URL_FORM, "$1:$2")
      : `tcp:${description}`;
  },
);

const servers = new PrefixTable<ServerTarget>(
  {
    tcp: tcpServer,
    tcp6: tcp6Server,
    ssl: sslServer,
    tls: sslServer,
    unix: unixServer,
    systemd: systemdServer,
    stdio: stdioServer,
    serial: serialServer,
  },
  (description) => {
    if (/^\d+$/.test(description)) return `tcp:${description}:interface=127.0.0.1`;
    const [, host, port] = INTERFACE_AND_PORT.exec(description) ?? [];
    return host === undefined ? description : `tcp:${port}:interface=${host}`;
  },
);

/** Checks a client endpoint string, and opens nothing. Throws a `ConfigError`. */
export function parseClientEndpoint(description: string): ClientTarget {
  return clients.parse(description);
}

/** Checks a server endpoint string, and opens nothing. Throws a `ConfigError`. */
export function parseServerEndpoint(description: string): ServerTarget {
  return servers.parse(description);
}

export function clientFromString(reactor: NetworkReactor, description: string): ClientEndpoint {
  return new ClientEndpoint(reactor, clients.parse(description));
}

export function serverFromString(reactor: NetworkReactor, description: string): ServerEndpoint {
  return new ServerEndpoint(reactor, servers.parse(description));
}

export function registerClientPrefix(name: string, prefix: EndpointPrefix<ClientTarget>): void {
  clients.register(name, prefix);
}

export function registerServerPrefix(name: string, prefix: EndpointPrefix<ServerTarget>): void {
  servers.register(name, prefix);
}
