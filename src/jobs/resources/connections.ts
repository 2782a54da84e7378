import type { Logger } from "../../base/logger.ts";
import type { MetricScope } from "../../metrics/families.ts";
import {
  ClientService,
  type ClientServiceEvent,
  type ClientServiceOptions,
  type ClientServiceStatistics,
} from "../../net/client-service/client-service.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import type { ClientTarget, NetworkReactor } from "../../net/network.ts";
import type { Protocol, ProtocolFactory } from "../../net/protocol.ts";
import { FailureLog } from "../../time/failure-log.ts";

const UP = { name: "pollwright_connection_up", help: "1 while the endpoint is connected." };
const ATTEMPTS = { name: "pollwright_connection_attempts_total", help: "Attempts to connect, by outcome." };
const LOST = {
  name: "pollwright_connection_lost_total",
  help: "Connections that ended without being stopped.",
};

interface Watched {
  readonly endpoint: string;
  /** The key of the resource that keeps it. */
  readonly resource: string;
  readonly service: Pick<ClientService<Protocol>, "statistics" | "state" | "stop">;
}

/** The connections that resources keep: their logs, their metrics, and their list for the status page. */
export class Connections {
  readonly #byEndpoint = new Map<string, Set<Watched>>();

  constructor(private readonly reactor: NetworkReactor) {}

  create<Made extends Protocol>(
    target: ClientTarget,
    factory: ProtocolFactory<Made>,
    options: ClientServiceOptions<Made>,
    { log, metrics, resource }: { log: Logger; metrics: MetricScope; resource: string },
  ): { service: ClientService<Made>; close: () => Promise<void> } {
    const endpoint = target.name;
    const failures = new FailureLog(this.reactor.clock, log, `connection to ${endpoint}`, "warn");
    const ok = metrics.counter(ATTEMPTS, { endpoint, outcome: "ok" });
    const failed = metrics.counter(ATTEMPTS, { endpoint, outcome: "error" });
    const lost = metrics.counter(LOST, { endpoint });
    metrics.gauge(UP, { endpoint }, () => Number(this.#isUp(endpoint)));

    const onEvent = (event: ClientServiceEvent): void => {
      if (event.type === "useful") failures.succeeded();
      else ({ connected: ok, failed, lost })[event.type].inc();
      if ("error" in event) failures.failed(event.error);
      options.onEvent?.(event);
    };
    const service = new ClientService(new ClientEndpoint(this.reactor, target), factory, {
      ...options,
      onEvent,
    });
    const watched = { endpoint, resource, service };
    const siblings = this.#byEndpoint.get(endpoint) ?? new Set();
    this.#byEndpoint.set(endpoint, siblings.add(watched));
    const close = (): Promise<void> => {
      siblings.delete(watched);
      if (siblings.size === 0) this.#byEndpoint.delete(endpoint);
      return service.stop();
    };
    return { service, close };
  }

  *statistics(): Generator<ClientServiceStatistics & Omit<Watched, "service">> {
    for (const siblings of this.#byEndpoint.values()) {
      for (const { endpoint, resource, service } of siblings)
        yield { endpoint, resource, ...service.statistics() };
    }
  }

  /** A service that its resource stops between polls is up for as long as its last attempt went well. */
  #isUp(endpoint: string): boolean {
    return [...(this.#byEndpoint.get(endpoint) ?? [])].every(({ service }) => {
      const resting = service.state === "stopped" || service.state === "stopping";
      return resting ? !service.statistics().lastError : service.state === "connected";
    });
  }
}
