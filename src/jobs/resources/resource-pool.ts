import { messageOf, TimeoutError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { DataFolder } from "../../disk/data-folder.ts";
import type { OwnedMetricScope } from "../../metrics/families.ts";
import type { Metrics } from "../../metrics/metrics.ts";
import type { Protocol, ProtocolFactory } from "../../net/protocol.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { type Abortable, untilAborted } from "../../time/abort.ts";
import { withTimeout } from "../../time/deadline.ts";
import { formatDuration } from "../../time/duration.ts";
import { isThenable } from "../../time/thenable.ts";
import { resourceId } from "../definition/job.ts";
import { Connections } from "./connections.ts";
import { holdsUsersCode, type OtherJobs, type Resource, type ResourceContext } from "./resource.ts";

/** How long a resource may take to close before the worker goes on without it. */
const CLOSE_TIMEOUT = 3000;
/** An `open` that takes longer is given up. The limit doubles each time, so that one which is only slow gets through. */
const FIRST_OPEN_LIMIT = 30_000;
const LONGEST_OPEN_LIMIT = 960_000;

export interface ResourceEnvironment {
  readonly reactor: Reactor;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly env: ResourceContext["env"];
  readonly dataFolder?: DataFolder | undefined;
  readonly otherJobs?: OtherJobs | undefined;
  /** Resolves once all readings so far are safe in the outputs' queues. */
  readonly readingsQueued?: ((job: string, signal: Abortable) => Promise<void>) | undefined;
  readonly workerName?: (() => Promise<string>) | undefined;
}

/** Opens each resource for its first job, and closes it after the last. */
export class ResourcePool {
  readonly connections: Connections;
  /** The id of the resource whose code is on the stack, so that the watchdog can tell whose a hang is. */
  current: string | undefined;
  readonly #open = new Map<string, SharedResource>();
  readonly #closing = new Map<string, Promise<void>>();

  constructor(private readonly environment: ResourceEnvironment) {
    this.connections = new Connections(environment.reactor);
  }

  acquire(resource: Resource): SharedResource {
    const id = resourceId(resource);
    let shared = this.#open.get(id);
    if (!shared) {
      shared = new SharedResource(resource, this.environment, this, this.#closing.get(id));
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

/** One call of a resource's `open`, with the series and connections that it made. */
interface Attempt {
  readonly metrics: OwnedMetricScope;
  readonly closers: (() => Promise<void>)[];
}

type State =
  | { readonly name: "closed" }
  | { readonly name: "opening"; readonly done: Promise<void>; readonly giveUpAt: number; giveUp(): void }
  | { readonly name: "open"; readonly attempt: Attempt };

/** What the jobs that use one resource share. A failed or stuck `open` is tried again by the next run. */
export class SharedResource {
  users = 0;
  /** What `open` returned. */
  value: unknown;
  #state: State = { name: "closed" };
  #openLimit = FIRST_OPEN_LIMIT;

  constructor(
    readonly resource: Resource,
    private readonly environment: ResourceEnvironment,
    private readonly pool: ResourcePool,
    /** A device may take one client only, so the one before must be gone first. */
    private predecessor: Promise<void> | undefined,
  ) {}

  /** Nothing if it is open, so that a run need not wait even for a promise. */
  whenOpen(): Promise<void> | undefined {
    const { reactor, log } = this.environment;
    if (this.#state.name === "opening" && reactor.clock.now() >= this.#state.giveUpAt) {
      log.warn(
        `${resourceId(this.resource)} did not open within ${formatDuration(this.#openLimit)}: trying again`,
      );
      this.#state.giveUp();
      this.#openLimit = Math.min(2 * this.#openLimit, LONGEST_OPEN_LIMIT);
    }
    if (this.#state.name !== "closed") return this.#state.name === "opening" ? this.#state.done : undefined;
    const stuck = new AbortController();
    const done = this.#open(stuck.signal);
    if (this.#isOpen) return undefined;
    const giveUp = (): void => {
      this.#state = { name: "closed" };
      stuck.abort(new TimeoutError(`${resourceId(this.resource)} did not open in time`));
    };
    this.#state = { name: "opening", done, giveUpAt: reactor.clock.now() + this.#openLimit, giveUp };
    return done;
  }

  async close(): Promise<void> {
    const { reactor, log } = this.environment;
    const close = async (): Promise<void> => {
      if (this.#state.name === "opening") await this.#state.done.catch(() => {});
      if (this.#isOpen) await this.resource.close?.(this.value);
    };
    try {
      const hasWork = this.#isOpen ? this.resource.close !== undefined : this.#state.name === "opening";
      if (hasWork) await withTimeout(reactor.clock, CLOSE_TIMEOUT, close, { what: "closing" });
    } catch (err) {
      log.warn({ err }, `${resourceId(this.resource)} did not close cleanly: ${messageOf(err)}`);
    }
    const state = this.#state;
    if (state.name === "open") await closeAttempt(state.attempt);
    if (state.name !== "opening") return;
    state.giveUp();
    await state.done.catch(() => {});
  }

  get #isOpen(): boolean {
    return this.#state.name === "open";
  }

  async #open(stuck: AbortSignal): Promise<void> {
    if (this.predecessor) await untilAborted(this.predecessor, stuck);
    this.predecessor = undefined;
    const attempt: Attempt = { metrics: this.environment.metrics.scope(), closers: [] };
    let opened: unknown;
    try {
      opened = this.#asCurrent(() => this.resource.open(this.#context(attempt)));
      this.value = isThenable(opened) ? await untilAborted(opened, stuck) : opened;
      this.#state = { name: "open", attempt };
    } catch (error) {
      if (stuck.aborted) void this.#discard(opened, attempt);
      await closeAttempt(attempt);
      if (!stuck.aborted) this.#state = { name: "closed" };
      throw error;
    }
  }

  /** An attempt that was given up may still succeed, and then nobody else would close what it opened. */
  async #discard(opening: unknown, attempt: Attempt): Promise<void> {
    try {
      const opened: unknown = await opening;
      await this.resource.close?.(opened);
    } catch {
      // Nobody waits for this attempt any more.
    }
    await closeAttempt(attempt);
  }

  #asCurrent<Value>(work: () => Value): Value {
    const outer = this.pool.current;
    this.pool.current = resourceId(this.resource);
    try {
      return work();
    } finally {
      this.pool.current = outer;
    }
  }

  /** A protocol's code runs whenever its peer sends, and so outside any run. */
  #watched<Made extends Protocol>(factory: ProtocolFactory<Made>): ProtocolFactory<Made> {
    if (!holdsUsersCode(this.resource)) return factory;
    return (peer) => {
      const protocol = factory(peer);
      const receive = protocol.dataReceived.bind(protocol);
      protocol.dataReceived = (data) => this.#asCurrent(() => receive(data));
      return protocol;
    };
  }

  #context({ metrics, closers }: Attempt): ResourceContext {
    const { reactor, env, otherJobs, dataFolder = new DataFolder(reactor.disk) } = this.environment;
    const log = this.environment.log.child({ resource: resourceId(this.resource) });
    return {
      reactor,
      env,
      otherJobs,
      keepFile: dataFolder.keepFile,
      log,
      metrics,
      acquire: async <Shared>(resource: Resource) => {
        const shared = this.pool.acquire(resource);
        closers.push(() => this.pool.release(shared));
        await shared.whenOpen();
        return shared.value as Shared;
      },
      clientService: (endpoint, factory, options = {}) => {
        const target = typeof endpoint === "string" ? parseClientEndpoint(endpoint) : endpoint;
        const { service, close } = this.pool.connections.create(target, this.#watched(factory), options, {
          log,
          metrics,
          resource: this.resource.key,
        });
        closers.push(close);
        options.signal?.addEventListener("abort", () => {
          if (closers.includes(close)) void closers.splice(closers.indexOf(close), 1)[0]?.();
        });
        return service;
      },
    };
  }
}

async function closeAttempt({ metrics, closers }: Attempt): Promise<void> {
  metrics.close();
  await Promise.all(closers.splice(0).map((close) => close()));
}
