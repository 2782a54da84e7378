import type { Clock } from "../../time/clock.ts";
import { nextSlice } from "../../time/slices.ts";
import type { Network } from "../network.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { systemResolver } from "./resolver.ts";

export function systemNetwork(clock: Clock, resolver: Resolver = systemResolver): Network {
  return {
    async connect(target, signal) {
      // A fleet that dials all at once would hold the loop.
      await nextSlice();
      signal.throwIfAborted();
      return target.dial({ signal, clock, resolver });
    },
    listen: (target, accept) => target.bind(accept),
  };
}
