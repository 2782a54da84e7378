import { readFileSync } from "node:fs";
import { ConfigError, messageOf } from "../../base/errors.ts";
import { decodeText, printable } from "../../base/text.ts";
import { systemResolver } from "../system/resolver.ts";
import { ipFamily } from "../system/sockets.ts";
import type { Resolver } from "./resolver.ts";

/** Looks names up in a file of the form of /etc/hosts, and asks `fallback` for the rest. It reads the file now. */
export function hostsResolver(file: string | URL, fallback: Resolver = systemResolver): Resolver {
  let text: string;
  try {
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new ConfigError(`cannot read the hosts file ${String(file)}: ${messageOf(error)}`);
  }
  const hosts = parseHosts(text, String(file));
  return async (hostname, options) => hosts.get(canonical(hostname)) ?? fallback(hostname, options);
}

function parseHosts(text: string, file: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  const faults: string[] = [];
  for (const [index, line] of text.split(/\r\n|[\r\n]/).entries()) {
    const [address, ...names] = line.replace(/#.*/s, "").trim().split(/\s+/);
    if (!address) continue;
    if (ipFamily(address) === 0 || names.length === 0) {
      faults.push(
        `${file}:${index + 1}: write an IP address and then its names, not "${printable(line.slice(0, 80))}"`,
      );
    }
    for (const name of names.map(canonical)) hosts.set(name, [...(hosts.get(name) ?? []), address]);
  }
  if (faults.length > 0) throw new ConfigError(faults.slice(0, 20));
  return hosts;
}

function canonical(name: string): string {
  return name.toLowerCase().replace(/\.$/, "");
}
