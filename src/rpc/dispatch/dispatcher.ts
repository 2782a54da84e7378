import { setMaxListeners } from "node:events";
import { CancelledError, messageOf } from "../../base/errors.ts";
import { hideSecretsInJson } from "../../base/secrets/hide.ts";
import { type Abortable, abortableWait, type WaitOptions } from "../../time/abort.ts";
import type { DispatchEnvironment } from "./environment.ts";
import { failed, type Reply, replyTo } from "./reply.ts";
import { type Call, Router } from "./router.ts";
import { type RefusalReason, RpcMetrics, type RpcProtocol } from "./rpc-metrics.ts";

/** For all jobs together. Each job's own queue is shorter. */
const MOST_CALLS = 10_000;
const MOST_INPUT_BYTES = 64 * 2 ** 20;

export interface DispatchOptions extends WaitOptions {
  /** The call came from another replica, and goes no further. */
  readonly forwarded?: boolean | undefined;
  /** The bytes that the input took on the wire, which count towards a limit until the call ends. */
  readonly size?: number | undefined;
}

/** Turns a method and its input into a reply, for one protocol's listener. */
export class Dispatcher {
  readonly #metrics: RpcMetrics;
  readonly #router: Router;
  /** The signal of calls that no caller waits for, such as notifications. */
  readonly #closed = new AbortController();
  #inputBytes = 0;
  #onIdle: (() => void) | undefined;

  constructor(
    private readonly environment: DispatchEnvironment,
    protocol: RpcProtocol,
  ) {
    this.#metrics = new RpcMetrics(environment.metrics.scope(), protocol);
    this.#router = new Router(environment, this.#metrics);
    setMaxListeners(0, this.#closed.signal);
  }

  /** `signal` aborts when the caller goes away. It never rejects. */
  async dispatch(method: string, input: unknown, options: DispatchOptions = {}): Promise<Reply> {
    const { signal = this.#closed.signal, forwarded = false, size = 0 } = options;
    const { clock } = this.environment.reactor;
    const metrics = this.#metrics;
    const startedAt = clock.now();
    metrics.inFlight++;
    this.#inputBytes += size;
    const reply = this.#refusal() ?? (await this.#route({ method, input, signal, forwarded }));
    this.#inputBytes -= size;
    metrics.calls[reply.failure?.kind ?? "ok"].inc();
    metrics.duration.observe((clock.now() - startedAt) / 1000);
    if (--metrics.inFlight === 0) this.#onIdle?.();
    return reply.failure ? reply : { result: hideSecretsInJson(reply.result) };
  }

  /** Counts a request that was turned away before it became a call. */
  refused(reason: RefusalReason): void {
    this.#metrics.refused[reason].inc();
  }

  /** Takes no more calls, and waits for those in flight until `grace` aborts. */
  async close(grace?: Abortable): Promise<void> {
    this.#onIdle = () => {};
    if (this.#metrics.inFlight > 0)
      await abortableWait<void>(grace, (resolve) => void (this.#onIdle = resolve)).catch(() => {});
    this.#closed.abort(new CancelledError("the worker stopped before the call had finished"));
  }

  #refusal(): Reply | undefined {
    if (this.#onIdle) return failed("unavailable", "the worker is stopping");
    if (this.#metrics.inFlight <= MOST_CALLS && this.#inputBytes <= MOST_INPUT_BYTES) return undefined;
    const limit = `${MOST_CALLS} calls or ${MOST_INPUT_BYTES / 2 ** 20} MiB of input`;
    return failed("overloaded", `the worker already has ${limit}: try again later`);
  }

  async #route(call: Call): Promise<Reply> {
    try {
      return await this.#router.route(call);
    } catch (error) {
      return call.signal.aborted ? failed("cancelled", messageOf(error)) : replyTo(error, { started: false });
    }
  }
}
