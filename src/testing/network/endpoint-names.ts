import { type Address, formatAddress } from "../../net/network.ts";
import { splitEndpoint } from "../../net/strings/grammar.ts";
import { parseClientOrUdp } from "../../net/strings/udp.ts";

const USUAL_PORTS: Record<string, number> = {
  http: 80,
  https: 443,
  mqtt: 1883,
  mqtts: 8883,
  "opc.tcp": 4840,
};

/** The one spelling of an endpoint string or a URL. */
export function nameOf(endpoint: string): string {
  const usualPort = USUAL_PORTS[/^([\w.]+):\/\//.exec(endpoint)?.[1] ?? ""];
  if (!usualPort) return parseClientOrUdp(endpoint).name;
  const { hostname, port } = new URL(endpoint);
  return `tcp:${hostname}:${port || usualPort}`;
}

/** There is no TLS in memory, so a secure endpoint is its host and port. */
export function withoutTls(name: string): string {
  return name.replace(/^(tls|ssl):/, "tcp:").replace(/^tls\+/, "");
}

/** What a client dials to reach a server. One that listens on every interface is reached on loopback. */
export function dialledName(bound: Address): string {
  return formatAddress(bound).replace(/^(tcp|udp):(0\.0\.0\.0|\[::\]):/, "$1:127.0.0.1:");
}

export function addressOf(name: string): Address {
  const [, host, port] = /^(?:tcp|tls|ssl):\[?(.+?)\]?:(\d+)$/.exec(name) ?? [];
  if (host !== undefined) return { type: "tcp", host, port: Number(port) };
  const [prefix, path = ""] = splitEndpoint(name).positional;
  return prefix === "unix" ? { type: "unix", path } : { type: "other", name };
}
