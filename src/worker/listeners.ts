import { workerRoutes } from "../admin/routes.ts";
import { serveHttp } from "../admin/server.ts";
import type { Address } from "../net/network.ts";
import { serverFromString } from "../net/strings/endpoints.ts";
import { Access } from "../rpc/access.ts";
import { Dispatcher } from "../rpc/dispatch/dispatcher.ts";
import type { DispatchEnvironment } from "../rpc/dispatch/environment.ts";
import type { Abortable } from "../time/abort.ts";
import type { WorkerCore } from "./core.ts";

export interface WorkerView {
  isReady(): boolean;
  /** The base URL of the other replica that runs this job, if one does. */
  ownerOf(jobName: string): string | undefined;
}

interface Listener {
  readonly dispatcher: Dispatcher;
  readonly server: { readonly address: Address; close(): Promise<void> };
}

/** The worker's ways in: HTTP and AMP. */
export class Listeners {
  readonly #environment: DispatchEnvironment;
  #http: Listener | undefined;

  constructor(
    private readonly core: WorkerCore,
    private readonly view: WorkerView,
  ) {
    const { reactor, log, metrics, scheduler, options } = core;
    this.#environment = {
      reactor,
      log,
      metrics,
      scheduler,
      token: options.token,
      clustered: options.cluster !== undefined,
      catalog: () => core.catalog,
      ownerOf: (name) => view.ownerOf(name),
    };
  }

  get addresses(): { http?: Address | undefined; amp?: Address | undefined } {
    return { http: this.#http?.server.address };
  }

  /** Throws a `ConfigError` or a `ListenError`. */
  async start(): Promise<void> {
    const { listen } = this.core.options;
    if (listen !== undefined) this.#http = await this.#serveHttp(listen);
  }

  /** Called after the jobs have drained. Calls passed on to other replicas may finish until `grace` aborts. */
  async stop(grace?: Abortable): Promise<void> {
    await Promise.all(
      [this.#http].map(async (listener) => {
        await listener?.dispatcher.close(grace);
        await listener?.server.close();
      }),
    );
  }

  async #serveHttp(description: string): Promise<Listener> {
    const environment = this.#environment;
    const { reactor, log, token } = environment;
    const dispatcher = new Dispatcher(environment, "jsonrpc");
    const isReady = (): boolean => this.view.isReady();
    const server = await serveHttp(
      serverFromString(reactor, description),
      (address) => workerRoutes({ environment, dispatcher, isReady, access: new Access(token, address) }),
      log,
    );
    return { dispatcher, server };
  }
}
