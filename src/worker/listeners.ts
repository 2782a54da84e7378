import { metricsRoute } from "../admin/metrics-route.ts";
import { type HttpServer, type Routes, sendText, serveHttp } from "../admin/server.ts";
import type { Address } from "../net/network.ts";
import { serverFromString } from "../net/strings/endpoints.ts";
import type { WorkerCore } from "./core.ts";

export interface WorkerView {
  isReady(): boolean;
  /** The base URL of the other replica that runs this job, if one does. */
  ownerOf(jobName: string): string | undefined;
}

/** The worker's ways in: HTTP and AMP. */
export class Listeners {
  #http: HttpServer | undefined;

  constructor(
    private readonly core: WorkerCore,
    private readonly view: WorkerView,
  ) {}

  get addresses(): { http?: Address | undefined; amp?: Address | undefined } {
    return { http: this.#http?.address };
  }

  /** Throws a `ConfigError` or a `ListenError`. */
  async start(): Promise<void> {
    const { options, reactor, metrics, log } = this.core;
    if (options.listen === undefined) return;
    const routes: Routes = {
      "/metrics": { GET: metricsRoute(metrics) },
      "/healthz": { GET: (_, response) => sendText(response, 200, "ok") },
      "/readyz": {
        GET: (_, response) =>
          this.view.isReady() ? sendText(response, 200, "ready") : sendText(response, 503, "not ready"),
      },
    };
    this.#http = await serveHttp(serverFromString(reactor, options.listen), routes, log);
  }

  /** Called after the jobs have drained. It must let answers that are on their way reach their callers. */
  async stop(): Promise<void> {
    await this.#http?.close();
  }
}
