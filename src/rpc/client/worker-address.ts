import { ConfigError } from "../../base/errors.ts";
import type { ClientTarget } from "../../net/network.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";

/** Where a worker takes calls. */
export interface WorkerAddress {
  readonly target: ClientTarget;
  /** For the Host header. */
  readonly host: string;
  readonly path: string;
}

/** Takes a worker's URL, with or without `/rpc`, or a client endpoint such as `unix:/run/pollwright.sock`. */
export function parseWorkerAddress(description: string): WorkerAddress {
  if (!/^\s*https?:\/\//i.test(description)) {
    const target = parseClientEndpoint(description);
    const host = /^(?:tcp|tls|ssl):((?:\[.+\]|[^:]+):\d+)/.exec(target.name)?.[1] ?? "localhost";
    return { target, host, path: "/rpc" };
  }
  // Neither fault repeats the text, which may hold a password.
  if (!URL.canParse(description))
    throw new ConfigError("the worker's URL is not valid: write http://HOST:PORT");
  const { protocol, host, hostname, port, pathname, username, password } = new URL(description);
  if (username || password)
    throw new ConfigError("the worker's URL holds a user or a password: remove it, and use the token");
  const [prefix, usualPort] = protocol === "https:" ? ["tls", 443] : ["tcp", 80];
  return {
    target: parseClientEndpoint(`${prefix}:${hostname}:${port || usualPort}:timeout=5`),
    host,
    path: pathname.replace(/(\/rpc)?\/*$/, "/rpc"),
  };
}
