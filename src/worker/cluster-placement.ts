import { hostname, networkInterfaces } from "node:os";
import { advertisedUrl, replicaId } from "../cluster/identity.ts";
import { observedStore } from "../cluster/engines/observed-store.ts";
import { openStore } from "../cluster/engines/open-store.ts";
import type { Store } from "../cluster/engines/store.ts";
import { exportClusterMetrics } from "../cluster/metrics.ts";
import { type ClusterOptions, type ClusterSettings, parseClusterOptions } from "../cluster/options.ts";
import { Replica } from "../cluster/replica/replica.ts";
import { ClusterStateStore } from "../cluster/state-store.ts";
import { timingFor } from "../cluster/timing.ts";
import { hostOf } from "../protocols/http/messages/url.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import { type Address, isLocalAddress } from "../net/network.ts";
import { parseServerEndpoint } from "../net/strings/endpoints.ts";
import type { Abortable } from "../time/abort.ts";
import { ClusterHangs } from "./cluster-hangs.ts";
import type { WorkerCore } from "./core.ts";
import type { Placement } from "./placement.ts";
import { replaceJobs } from "./reload/replace-jobs.ts";
import type { WatchedCluster } from "./watchdog/messages.ts";

export async function createClusterPlacement(core: WorkerCore, options: ClusterOptions): Promise<Placement> {
  const settings = parseClusterOptions(options);
  const store = await openStore(settings, core.reactor, core.options.env ?? {});
  return new ClusterPlacement(core, settings, store);
}

/** This process runs its share of the jobs, and agrees on it with the others through `store`. */
export class ClusterPlacement implements Placement {
  hadPeers = false;
  readonly #store: Store;
  readonly #hangs: ClusterHangs;
  #replica: Replica | undefined;

  constructor(
    private readonly core: WorkerCore,
    private readonly settings: ClusterSettings,
    store: Store,
  ) {
    const { requestTimeout } = timingFor(settings.leaseDuration);
    this.#store = observedStore(store, core.reactor.clock, core.metrics.scope(), requestTimeout);
    this.#hangs = new ClusterHangs(core, this.#store);
  }

  get cluster(): WatchedCluster | undefined {
    const { cluster: options, env } = this.core.options;
    return options && { options, env: { ...env }, leaseDuration: this.settings.leaseDuration };
  }

  get ready(): boolean {
    return this.#replica?.ready === true;
  }

  /** For jobs, the replica reads them as it takes each on. */
  async readHangs(): Promise<void> {
    if (this.core.catalog.outputs?.some(({ output }) => output.kind === "custom"))
      await this.#hangs.read({}).catch(() => {});
  }

  start(address: Address | undefined): Promise<void> {
    const { core, settings } = this;
    const { reactor, metrics, scheduler, grace } = core;
    const { clock } = reactor;
    const id = replicaId(hostname(), reactor.random);
    const log = core.log.child({ replica: id });
    const { url, warning } = this.#advertise(address);
    log.info({ cluster: settings.name, engine: settings.engine, url }, "joining the cluster");
    if (warning) log.warn(`other replicas cannot forward calls to this one, because ${warning}`);

    const timing = timingFor(settings.leaseDuration);
    const store = this.#store;
    const replica = new Replica({
      id,
      url,
      store,
      clock,
      log,
      timing,
      scheduler,
      grace,
      readHangs: (options) => this.#hangs.read(options),
      replaceJobs: (jobs, options) => replaceJobs(core, jobs, [], options),
    });
    this.#replica = replica;
    const states = new ClusterStateStore(store, settings.engine, { id, hasLease: () => replica.hasLease() });
    scheduler.states.keepIn(states);
    exportClusterMetrics(metrics, () => replica.statistics());
    return replica.start(core.catalog);
  }

  async update(catalog: Catalog): Promise<void> {
    await this.#replica?.update(catalog);
  }

  ownerOf(jobName: string): string | undefined {
    return this.#replica?.ownerOf(jobName);
  }

  async stop(grace: Abortable): Promise<void> {
    this.hadPeers = (this.#replica?.statistics().members ?? 0) > 1;
    await this.#replica?.stop(grace);
    this.#hangs.stop();
    await this.#store.close();
  }

  #advertise(listener: Address | undefined): ReturnType<typeof advertisedUrl> {
    const { listen, env } = this.core.options;
    const { advertise, etcd } = this.settings;
    const engineHosts = etcd?.map(hostOf) ?? [env?.KUBERNETES_SERVICE_HOST ?? ""];
    return advertisedUrl({
      listener,
      advertise,
      secure: listen !== undefined && parseServerEndpoint(listen).secure === true,
      podIp: env?.POD_IP,
      interfaces: Object.values(networkInterfaces()).flatMap((addresses) => addresses ?? []),
      engineIsLocal: engineHosts.every((host) => isLocalAddress({ type: "tcp", host, port: 0 })),
    });
  }
}
