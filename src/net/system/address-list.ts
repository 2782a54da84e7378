import { BlockList, isIP } from "node:net";
import { ConfigError } from "../../base/errors.ts";
import type { Address } from "../network.ts";

/** Makes the test of whether a peer has one of these IP addresses, or lies in one of these networks. */
export function addressList(entries: readonly string[]): (peer: Address) => boolean {
  const list = new BlockList();
  const familyOf = (host: string): "ipv4" | "ipv6" => (isIP(host) === 6 ? "ipv6" : "ipv4");
  for (const entry of entries) {
    const [, host = "", bits] = /^([^/]*)(?:\/(\d+))?$/.exec(entry) ?? [];
    const width = isIP(host) === 6 ? 128 : 32;
    if (isIP(host) === 0 || Number(bits ?? 0) > width)
      throw new ConfigError(`"${entry}" is no IP address or network: write "10.0.0.5" or "10.0.1.0/24"`);
    list.addSubnet(host, Number(bits ?? width), familyOf(host));
  }
  return (peer) => peer.type === "tcp" && list.check(peer.host, familyOf(peer.host));
}
