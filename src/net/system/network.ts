import type { Clock } from "../../time/clock.ts";
import type { Network } from "../network.ts";
import type { Resolver } from "../resolver/resolver.ts";
import { systemResolver } from "./resolver.ts";

export function systemNetwork(clock: Clock, resolver: Resolver = systemResolver): Network {
  return {
    connect: (target, signal) => target.dial({ signal, clock, resolver }),
    listen: (target, accept) => target.bind(accept),
  };
}
