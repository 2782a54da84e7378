import type { Network } from "../network.ts";

export function systemNetwork(): Network {
  return {
    connect: (target, signal) => target.dial({ signal }),
    listen: (target, accept) => target.bind(accept),
  };
}
