import type { Logger } from "../../base/logger.ts";
import { toJson } from "../../base/json.ts";
import type { Scheduler } from "../../jobs/running/scheduler.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import type { NetworkReactor } from "../../net/network.ts";
import type { WaitOptions } from "../../time/abort.ts";
import { type Reply, replyTo } from "./reply.ts";
import { type RefusalReason, RpcMetrics, type RpcProtocol } from "./rpc-metrics.ts";

export interface DispatchEnvironment {
  readonly reactor: NetworkReactor;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly scheduler: Scheduler;
}

/** Turns a method and its input into a reply, for one protocol's listener. */
export class Dispatcher {
  readonly #metrics: RpcMetrics;

  constructor(
    private readonly environment: DispatchEnvironment,
    protocol: RpcProtocol,
  ) {
    this.#metrics = new RpcMetrics(environment.metrics.scope(), protocol);
  }

  /** `signal` aborts when the caller goes away. It never rejects. */
  async dispatch(method: string, input: unknown, options: WaitOptions = {}): Promise<Reply> {
    try {
      return { result: toJson(await this.environment.scheduler.call(method, input, options)) };
    } catch (error) {
      return replyTo(error);
    }
  }

  /** Counts a request that was turned away before it became a call. */
  refused(reason: RefusalReason): void {
    this.#metrics.refused[reason].inc();
  }
}
