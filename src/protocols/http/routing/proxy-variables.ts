import { hostOf, parseHttpUrl, portOf } from "../messages/url.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** A proxy's URL, where `http://` may be left out. */
export function parseProxy(text: string, what: string): URL {
  return parseHttpUrl(text.includes("://") ? text : `http://${text}`, what);
}

/** The proxy that `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy` choose for a URL. Lower case wins. */
export function proxyFromEnvironment(url: URL, env: Environment): URL | undefined {
  const firstSet = (...names: string[]): string | undefined =>
    names.flatMap((name) => [name, name.toUpperCase()]).find((name) => env[name]?.trim());
  const variable = firstSet(`${url.protocol.slice(0, -1)}_proxy`, "all_proxy");
  if (variable === undefined) return undefined;
  const exceptions = env[firstSet("no_proxy") ?? "no_proxy"]?.toLowerCase().split(/[\s,]+/) ?? [];
  if (exceptions.some((entry) => covers(entry, url))) return undefined;
  return parseProxy(env[variable]?.trim() ?? "", variable);
}

function covers(entry: string, url: URL): boolean {
  const host = hostOf(url).replace(/\.$/, "");
  if (entry === "*" || entry === host) return true;
  if (entry.includes("/")) return isInNetwork(host, entry);
  const [, name, port] = /^(?:\*?\.)?\[?(.+?)\]?\.?(?::(\d+))?$/.exec(entry) ?? [];
  if (name === undefined || (port !== undefined && Number(port) !== portOf(url))) return false;
  return host === name || (Number.isNaN(ipv4(host)) && host.endsWith(`.${name}`));
}

function isInNetwork(host: string, network: string): boolean {
  const [first = "", bits] = network.split("/");
  const size = 2 ** (32 - Number(bits || NaN));
  return Math.floor(ipv4(host) / size) === Math.floor(ipv4(first) / size);
}

/** NaN for anything else. */
function ipv4(text: string): number {
  if (!/^\d+(\.\d+){3}$/.test(text)) return NaN;
  return text.split(".").reduce((address, byte) => address * 256 + Number(byte), 0);
}
