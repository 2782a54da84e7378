import type { NetworkInterfaceInfo } from "node:os";
import { type Address, isLocalAddress } from "../net/network.ts";
import { urlHost } from "./url-host.ts";

export interface Whereabouts {
  /** Where the worker serves HTTP. */
  readonly listener: Address | undefined;
  readonly secure: boolean;
  readonly advertise: URL | undefined;
  readonly podIp: string | undefined;
  readonly interfaces: readonly Pick<NetworkInterfaceInfo, "address" | "internal">[];
  /** True if the engine is on this machine, and so perhaps all the replicas too. */
  readonly engineIsLocal: boolean;
}

/** The URL that calls are forwarded to, and what is likely to keep them from arriving. */
export function advertisedUrl(where: Whereabouts): { url?: string; warning?: string } {
  const { listener, advertise } = where;
  if (advertise && listener) return { url: (advertise.origin + advertise.pathname).replace(/\/$/, "") };
  if (listener?.type !== "tcp") return { warning: "it has no TCP listener: set --listen, or --advertise" };

  const isWildcard = listener.host === "0.0.0.0" || listener.host === "::";
  const host = isWildcard ? where.podIp || externalAddress(where, listener.host === "::") : listener.host;
  if (host.includes(":") && listener.host === "0.0.0.0")
    return {
      warning: `its address is ${host}, and it listens on IPv4 only: use --listen [::]:${listener.port}`,
    };
  if (isLocalAddress({ ...listener, host }) && !where.engineIsLocal)
    return { warning: `it listens on loopback only: use --listen tcp:${listener.port}, or set --advertise` };
  return { url: `${where.secure ? "https" : "http"}://${urlHost(host)}:${listener.port}` };
}

function externalAddress({ interfaces }: Whereabouts, takesIpv6: boolean): string {
  const usable = interfaces
    .filter(({ address, internal }) => !internal && !/^(fe80:|169\.254\.)/i.test(address))
    .map(({ address }) => address);
  return usable.find((address) => !address.includes(":")) ?? (takesIpv6 ? (usable[0] ?? "::1") : "127.0.0.1");
}
