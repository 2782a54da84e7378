import { messageOf, TimeoutError } from "../../base/errors.ts";
import { ConnectError } from "../../net/errors.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import { withTimeout } from "../../time/deadline.ts";
import { CallError } from "../client/call-error.ts";
import { sendCall } from "../client/send-call.ts";
import { parseWorkerAddress } from "../client/worker-address.ts";
import type { DispatchEnvironment } from "./environment.ts";
import { failed, type Reply } from "./reply.ts";

/** To one replica at a time, well within the connections that it takes. Further calls wait. */
const MOST_CONNECTIONS = 64;

export interface Forward {
  readonly owner: string;
  readonly method: string;
  readonly input: unknown;
  readonly timeout: number;
}

interface Line {
  open: number;
  readonly waiting: Set<() => void>;
}

/** Passes calls to the replicas that run their jobs. */
export class Forwarder {
  readonly #lines = new Map<string, Line>();

  constructor(private readonly environment: DispatchEnvironment) {}

  /** Rejects only with the signal's reason. */
  async forward({ owner, method, input, timeout }: Forward, signal: Abortable): Promise<Reply> {
    const { reactor, token } = this.environment;
    const send = (limited: AbortSignal): Promise<unknown> => {
      const sender = { reactor, token, address: parseWorkerAddress(owner), forwarding: true };
      return this.#inTurn(owner, limited, () => sendCall(sender, method, input, limited));
    };
    try {
      const result = await withTimeout(reactor.clock, timeout, send, { signal, what: "the call" });
      return { result: JSON.stringify(result) };
    } catch (error) {
      if (signal.aborted) throw signal.reason;
      if (error instanceof CallError && error.kind !== "refused") {
        const { kind, code, message, details } = error;
        return { failure: { kind, code, message, details } };
      }
      const kind =
        error instanceof ConnectError ? "unavailable" : error instanceof TimeoutError ? "timeout" : "error";
      return failed(kind, `forwarding to the replica at ${owner} failed: ${messageOf(error)}`);
    }
  }

  async #inTurn(owner: string, signal: Abortable, send: () => Promise<unknown>): Promise<unknown> {
    const line = this.#lines.get(owner) ?? { open: 0, waiting: new Set() };
    this.#lines.set(owner, line);
    if (line.open < MOST_CONNECTIONS) line.open++;
    else {
      await abortableWait<void>(signal, (resolve) => {
        line.waiting.add(resolve);
        return () => line.waiting.delete(resolve);
      });
    }
    try {
      return await send();
    } finally {
      const [next] = line.waiting;
      if (next && line.waiting.delete(next)) next();
      else if (--line.open === 0) this.#lines.delete(owner);
    }
  }
}
