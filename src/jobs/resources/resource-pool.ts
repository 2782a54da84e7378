import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import type { OwnedMetricScope } from "../../metrics/families.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { withTimeout } from "../../time/deadline.ts";
import { isThenable } from "../../time/thenable.ts";
import { resourceId } from "../definition/job.ts";
import { Connections } from "./connections.ts";
import type { Resource, ResourceContext } from "./resource.ts";

/** How long a resource may take to close before the worker goes on without it. */
const CLOSE_TIMEOUT = 3000;

export interface ResourceEnvironment {
  readonly reactor: Reactor;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly env: ResourceContext["env"];
}

/** Opens each resource for its first job, and closes it after the last. */
export class ResourcePool {
  readonly connections: Connections;
  readonly #open = new Map<string, SharedResource>();
  readonly #closing = new Map<string, Promise<void>>();

  constructor(private readonly environment: ResourceEnvironment) {
    this.connections = new Connections(environment.reactor);
  }

  acquire(resource: Resource): SharedResource {
    const id = resourceId(resource);
    let shared = this.#open.get(id);
    if (!shared) {
      shared = new SharedResource(resource, this.environment, this.connections, this.#closing.get(id));
      this.#open.set(id, shared);
      // A failure belongs to the runs that need the resource, and each of them tries again.
      shared.whenOpen()?.catch(() => {});
    }
    shared.users++;
    return shared;
  }

  async release(shared: SharedResource): Promise<void> {
    if (--shared.users > 0) return;
    const id = resourceId(shared.resource);
    const closed = shared.close();
    this.#open.delete(id);
    this.#closing.set(id, closed);
    await closed;
    if (this.#closing.get(id) === closed) this.#closing.delete(id);
  }
}

export class SharedResource {
  users = 0;
  /** What `open` returned. */
  value: unknown;
  #isOpen = false;
  #opening: Promise<void> | undefined;
  #metrics: OwnedMetricScope | undefined;
  readonly #closeConnections: (() => Promise<void>)[] = [];

  constructor(
    readonly resource: Resource,
    private readonly environment: ResourceEnvironment,
    private readonly connections: Connections,
    /** A device may take one client only, so the one before must be gone first. */
    private predecessor: Promise<void> | undefined,
  ) {}

  /** Nothing if it is open, so that a run need not wait even for a promise. */
  whenOpen(): Promise<void> | undefined {
    if (!this.#isOpen) this.#opening ??= this.#open().finally(() => (this.#opening = undefined));
    return this.#isOpen ? undefined : this.#opening;
  }

  async close(): Promise<void> {
    const { reactor, log } = this.environment;
    const close = async (): Promise<void> => {
      if (!this.#isOpen) await this.#opening?.catch(() => {});
      if (this.#isOpen) await this.resource.close?.(this.value);
    };
    try {
      const hasWork = this.#isOpen ? this.resource.close !== undefined : this.#opening !== undefined;
      if (hasWork) await withTimeout(reactor.clock, CLOSE_TIMEOUT, close, { what: "closing" });
    } catch (err) {
      log.warn({ err }, `${resourceId(this.resource)} did not close cleanly: ${messageOf(err)}`);
    }
    await this.#closeContext();
  }

  async #open(): Promise<void> {
    if (this.predecessor) await this.predecessor;
    this.predecessor = undefined;
    try {
      const opened = this.resource.open(this.#context());
      this.value = isThenable(opened) ? await opened : opened;
      this.#isOpen = true;
    } catch (error) {
      await this.#closeContext();
      throw error;
    }
  }

  #context(): ResourceContext {
    const { reactor, env } = this.environment;
    const log = this.environment.log.child({ resource: resourceId(this.resource) });
    const metrics = (this.#metrics = this.environment.metrics.scope());
    return {
      reactor,
      env,
      log,
      metrics,
      clientService: (endpoint, factory, options = {}) => {
        const target = typeof endpoint === "string" ? parseClientEndpoint(endpoint) : endpoint;
        const { service, close } = this.connections.create(target, factory, options, { log, metrics });
        this.#closeConnections.push(close);
        return service;
      },
    };
  }

  async #closeContext(): Promise<void> {
    this.#metrics?.close();
    await Promise.all(this.#closeConnections.splice(0).map((close) => close()));
  }
}
