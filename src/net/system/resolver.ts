import { lookup } from "node:dns/promises";
import { untilAborted } from "../../time/abort.ts";
import type { Resolver } from "../resolver/resolver.ts";

/** A lookup holds one of Node's few I/O threads and cannot be called off, so callers share the one under way. */
const underWay = new Map<string, Promise<string[]>>();

/** Asks the operating system, as other programs do. */
export const systemResolver: Resolver = (hostname, { signal }) => {
  let addresses = underWay.get(hostname);
  if (!addresses) {
    addresses = lookup(hostname, { all: true })
      .then((answers) => answers.map(({ address }) => address))
      .finally(() => underWay.delete(hostname));
    underWay.set(hostname, addresses);
  }
  return untilAborted(addresses, signal);
};
