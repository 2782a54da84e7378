import type { Logger } from "../../base/logger.ts";
import { ClientService } from "../../net/client-service/client-service.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import type { ClientTarget } from "../../net/network.ts";
import { LoginError, SessionKeeper } from "../../protocols/mqtt/keeper.ts";
import type { Login, Message, MqttSession } from "../../protocols/mqtt/session.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { NotStoredError } from "../sending/sender.ts";

export interface BrokerOptions {
  readonly target: ClientTarget;
  readonly log: Logger;
  readonly login: Omit<Login, "will">;
  readonly availabilityTopic: string;
  readonly onSession: (session: MqttSession) => void;
}

/** Keeps a session with a broker, and says on the availability topic whether the worker is there. */
export class Broker {
  readonly #keeper: SessionKeeper;
  #lastWarning = "";

  constructor(
    reactor: Reactor,
    private readonly options: BrokerOptions,
  ) {
    this.#keeper = new SessionKeeper({
      ...options,
      clock: reactor.clock,
      login: { ...options.login, will: this.#availability("offline") },
      makeService: (target, ...rest) => new ClientService(new ClientEndpoint(reactor, target), ...rest),
      prepare: (session) => {
        this.#warnOfLimits(session);
        // If this one is denied, readings may still be allowed.
        return session.publish(this.#availability("online"));
      },
    });
  }

  /** Rejects if an attempt made now fails. */
  session(signal: AbortSignal): Promise<MqttSession> {
    return this.#keeper.session(signal).catch((error: unknown) => {
      throw error instanceof LoginError ? new NotStoredError(error.message) : error;
    });
  }

  close(): Promise<void> {
    this.#keeper.service.current?.publish(this.#availability("offline")).catch(() => {});
    return this.#keeper.close();
  }

  #warnOfLimits({ canRetain, acknowledges }: MqttSession): void {
    const warning = [
      ...(acknowledges
        ? []
        : ["allows only QoS 0, so readings count as unconfirmed, and some may be lost with a connection"]),
      ...(canRetain
        ? []
        : ["retains no message, so only a client that is already subscribed sees the worker's status"]),
    ].join("; it ");
    if (warning && warning !== this.#lastWarning) this.options.log.warn(`the broker ${warning}`);
    this.#lastWarning = warning;
  }

  #availability(payload: string): Message {
    return { topic: this.options.availabilityTopic, payload, retain: true };
  }
}
