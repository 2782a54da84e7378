import * as z from "zod";
import { ConfigError, TimeoutError, toError } from "../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { methodProxy } from "../../jobs/resources/method-proxy.ts";
import {
  checkedResource,
  type Resource,
  type RunScope,
  throwIfEnded,
} from "../../jobs/resources/resource.ts";
import type { ClientService, ClientServiceOptions } from "../../net/client-service/client-service.ts";
import { connectedWithin } from "../../net/client-service/connected-within.ts";
import { ConnectionLostError } from "../../net/errors.ts";
import { factoryOf, type Protocol, type ProtocolFactory } from "../../net/protocol.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import { peerTimeLimit } from "../../net/time-limit.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { durationOption } from "../../time/duration-option.ts";
import { type Duration, formatDuration } from "../../time/duration.ts";
import { Semaphore } from "../../time/semaphore.ts";

/** A protocol's own methods, each made asynchronous. */
export type ConnectionHandle<Made> = {
  readonly [
    Name in Exclude<keyof Made, keyof Protocol> as Made[Name] extends (...args: never) => unknown
      ? Name
      : never
  ]: Made[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

export interface ConnectionOptions<Made extends Protocol> extends Pick<
  ClientServiceOptions<Made>,
  "retryPolicy" | "prepareConnection" | "prepareTimeout"
> {
  /** How long a call may wait for the connection, and then how long it may take. Default 5 s. */
  requestTimeout?: Duration | undefined;
  /** Calls at a time. Raise it only for a protocol that matches each reply to its request. Default 1. */
  concurrency?: number | undefined;
}

const MOST_WAITING = 10_000;

const callback = z.custom<never>((value) => typeof value === "function", "expected a function").optional();
const schema = optionsSchema({
  requestTimeout: durationOption().default(5000),
  concurrency: z.int().min(1).default(1),
  retryPolicy: callback,
  prepareConnection: callback,
  prepareTimeout: durationOption().optional(),
});

/** Keeps a protocol connected to an endpoint. A run calls its methods, on whichever connection is live. */
export function connection<Made extends Protocol>(
  endpoint: string,
  protocol: (new () => Made) | ProtocolFactory<Made>,
  options: ConnectionOptions<NoInfer<Made>> = {},
): Resource<ConnectionHandle<Made>> {
  return checkedResource<ConnectionHandle<Made>, SharedConnection<Made>>("connection", () => {
    const target = parseClientEndpoint(endpoint);
    if (typeof protocol !== "function") {
      throw new ConfigError(
        "connection: give a Protocol class, or a function that makes a new protocol each time",
      );
    }
    const factory = factoryOf(protocol);
    const settings = parseOptions(schema, options, "connection");
    const { retryPolicy, prepareConnection, prepareTimeout } = settings;
    return {
      key: target.name,
      settings: { ...target.settings, ...settings, protocol },
      files: target.files,
      reusable: true,
      open(context) {
        const service = context.clientService(target, factory, {
          retryPolicy,
          prepareConnection,
          prepareTimeout,
        });
        service.start();
        return new SharedConnection(target.name, service, context.reactor.clock, settings);
      },
      bind: (shared, run) => methodProxy((name, args) => shared.call(name, args, run)),
    };
  });
}

/** Queues the method calls of all runs on one connection, and drops it when a late reply could be taken for the next call's. */
class SharedConnection<Made extends Protocol> {
  readonly #semaphore: Semaphore;
  /** For each connection, a function to reject each call that is in flight on it. */
  readonly #inFlight = new WeakMap<Made, Set<(reason: Error) => void>>();

  constructor(
    private readonly endpoint: string,
    private readonly service: ClientService<Made>,
    private readonly clock: Clock,
    private readonly limits: { requestTimeout: number; concurrency: number },
  ) {
    this.#semaphore = new Semaphore({
      atOnce: limits.concurrency,
      mostWaiting: MOST_WAITING,
      overload: `calls already wait for ${endpoint}`,
    });
  }

  async call(name: string, args: unknown[], run: RunScope): Promise<unknown> {
    throwIfEnded(run);
    // Before the queue, so that in an outage calls fail side by side rather than one after another.
    if (!this.service.current) await this.#whenConnected(run);
    return this.#semaphore.run(async () => {
      const protocol = this.service.current ?? (await this.#whenConnected(run));
      return this.#callOn(protocol, name, args, run);
    }, run);
  }

  #whenConnected(signal: Abortable): Promise<Made> {
    const { service, clock, endpoint, limits } = this;
    return connectedWithin(service, { clock, endpoint, timeout: limits.requestTimeout, signal });
  }

  #callOn(protocol: Made, name: string, args: unknown[], run: Abortable): Promise<unknown> {
    const { requestTimeout, concurrency } = this.limits;
    const method: unknown = Reflect.get(protocol, name);
    if (typeof method !== "function")
      throw new ConfigError(`${protocol.constructor.name} has no method "${name}"`);
    const calls = this.#callsOn(protocol);

    return abortableWait(run, (resolve, reject) => {
      const end = (): void => {
        timer.cancel();
        calls.delete(fail);
      };
      const fail = (reason: unknown): void => {
        end();
        reject(reason);
      };
      const timer = peerTimeLimit(this.clock, requestTimeout, () => {
        const error = new TimeoutError(
          `${name}() got no answer from ${this.endpoint} within ${formatDuration(requestTimeout)}`,
        );
        error.peer = this.endpoint;
        fail(error);
        protocol.transport.abortConnection(error);
      });
      calls.add(fail);
      new Promise((settle) => settle(method.apply(protocol, args))).then((value) => {
        end();
        if (protocol === this.service.current) this.service.markUseful();
        resolve(value);
      }, fail);
      return () => {
        end();
        // The reply may still come, and a protocol that takes one call at a time cannot tell whose it is.
        if (concurrency === 1) protocol.transport.abortConnection(toError(run.reason));
      };
    });
  }

  #callsOn(protocol: Made): Set<(reason: Error) => void> {
    const known = this.#inFlight.get(protocol);
    if (known) return known;
    const calls = new Set<(reason: Error) => void>();
    this.#inFlight.set(protocol, calls);
    protocol.transport.onClose((cause) => {
      for (const fail of calls)
        fail(new ConnectionLostError(`no answer from ${this.endpoint}: ${cause.message}`, { cause }));
    });
    return calls;
  }
}
