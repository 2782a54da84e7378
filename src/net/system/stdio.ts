import type { Address, ListeningPort, Wire } from "../network.ts";
import { joinPipes } from "../pipe-pair.ts";

export const STDIO: Address = { type: "other", name: "stdio" };

/** One connection: this process's standard input and output. */
export function listenStdio(accept: (wire: Wire) => void): Promise<ListeningPort> {
  const { stdin, stdout } = process;
  // Node never closes standard output, so the peer sees its end only when this process exits.
  const stream = joinPipes(stdin, stdout, { finish() {}, close: () => void stdin.destroy() });
  stdin.on("end", () => stream.push(null));
  for (const pipe of [stdin, stdout]) pipe.on("error", (error: Error) => stream.destroy(error));
  accept({ stream, peer: STDIO, host: STDIO });
  return Promise.resolve({ getHost: () => STDIO, stopListening: () => Promise.resolve() });
}
