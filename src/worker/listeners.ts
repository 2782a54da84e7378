import { workerRoutes } from "../admin/routes.ts";
import { serveHttp } from "../admin/server.ts";
import type { StatusEnvironment } from "../admin/status/environment.ts";
import { ConfigError, faultsOf } from "../base/errors.ts";
import type { Address } from "../net/network.ts";
import { serverFromString } from "../net/strings/endpoints.ts";
import { Access } from "../rpc/access.ts";
import { serveAmp } from "../rpc/amp/worker/server.ts";
import { Dispatcher } from "../rpc/dispatch/dispatcher.ts";
import type { Abortable } from "../time/abort.ts";
import type { WorkerCore } from "./core.ts";

/** Other replicas look for a job's new owner at least once a second. */
const UNTIL_PEERS_KNOW = 1500;

export interface WorkerView extends Pick<StatusEnvironment, "ownerOf" | "reloadFaults"> {
  readonly isReady: () => boolean;
  readonly hadPeers: () => boolean;
}

interface Listener {
  readonly dispatcher: Dispatcher;
  readonly server: { readonly address: Address; close(): Promise<void> };
}

/** The worker's ways in: HTTP and AMP. */
export class Listeners {
  readonly environment: StatusEnvironment;
  #http: Listener | undefined;
  #amp: Listener | undefined;

  constructor(
    private readonly core: WorkerCore,
    private readonly view: WorkerView,
  ) {
    const { reactor, log, metrics, scheduler, options } = core;
    this.environment = {
      ...view,
      reactor,
      log,
      metrics,
      scheduler,
      token: options.token,
      clustered: options.cluster !== undefined,
      catalog: () => core.catalog,
      outputs: () => core.outputs.status(),
    };
  }

  get addresses(): { http?: Address | undefined; amp?: Address | undefined } {
    return { http: this.#http?.server.address, amp: this.#amp?.server.address };
  }

  /** Throws a `ConfigError` with the faults of both endpoints. */
  async start(): Promise<void> {
    const { listen, amp } = this.core.options;
    const faults: string[] = [];
    const note = (error: unknown): undefined => void faults.push(...faultsOf(error));
    if (listen !== undefined) this.#http = await this.#serveHttp(listen).catch(note);
    if (amp !== undefined) this.#amp = await this.#serveAmp(amp).catch(note);
    if (faults.length > 0) throw new ConfigError(faults);
  }

  /** Called after the jobs have drained. Calls passed on to other replicas may finish until `grace` aborts. */
  async stop(grace?: Abortable): Promise<void> {
    await Promise.all(
      [this.#http, this.#amp].map(async (listener) => {
        await listener?.dispatcher.close(grace);
        if (listener && listener === this.#http) await this.#outlastForwarding(grace);
        await listener?.server.close();
      }),
    );
  }

  /** A forwarded call that is refused gets tried again. One that meets a closing socket cannot be. */
  async #outlastForwarding(signal: Abortable | undefined): Promise<void> {
    if (this.view.hadPeers())
      await this.core.reactor.clock.sleep(UNTIL_PEERS_KNOW, { signal }).catch(() => {});
  }

  async #serveHttp(description: string): Promise<Listener> {
    const environment = this.environment;
    const { reactor, log, token } = environment;
    const dispatcher = new Dispatcher(environment, "jsonrpc");
    const { isReady } = this.view;
    const server = await serveHttp(
      serverFromString(reactor, description),
      (address) => workerRoutes({ environment, dispatcher, isReady, access: new Access(token, address) }),
      log,
    );
    return { dispatcher, server };
  }

  async #serveAmp(description: string): Promise<Listener> {
    const { reactor, log, token } = this.environment;
    const dispatcher = new Dispatcher(this.environment, "amp");
    const server = await serveAmp(serverFromString(reactor, description), { dispatcher, token, log });
    return { dispatcher, server };
  }
}
