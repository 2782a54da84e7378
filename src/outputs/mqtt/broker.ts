import { messageOf } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { backoffPolicy } from "../../net/client-service/backoff.ts";
import { ClientService } from "../../net/client-service/client-service.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import type { ClientTarget } from "../../net/network.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { NotStoredError } from "../sending/sender.ts";
import { type Login, type Message, MqttSession } from "../../protocols/mqtt/session.ts";

/** The codes of MQTT 3.1.1, and of 5.0. */
const WRONG_VERSION = [1, 0x84];
const WRONG_LOGIN = [4, 5, 0x86, 0x87];
const WRONG_CLIENT_ID = [2, 0x85];
const [NO_RETAIN, NO_QOS] = [0x9a, 0x9b];
/** What is asked for first. Each part gives way if the broker does not allow it. */
const BEST_TERMS = { version: 5 as 4 | 5, retain: true, qos: 1 as 0 | 1 };

export interface BrokerOptions {
  readonly target: ClientTarget;
  readonly log: Logger;
  readonly login: Omit<Login, "will">;
  readonly availabilityTopic: string;
  readonly onSession: (session: MqttSession) => void;
}

/** Keeps a session with a broker, and says on the availability topic whether the worker is there. */
export class Broker {
  readonly #service: ClientService<MqttSession>;
  #terms = BEST_TERMS;
  #lastWarning = "";

  constructor(
    reactor: Reactor,
    private readonly options: BrokerOptions,
  ) {
    const endpoint = new ClientEndpoint(reactor, options.target);
    this.#service = new ClientService(endpoint, () => new MqttSession(reactor.clock, this.#terms.version), {
      retryPolicy: backoffPolicy({ maxDelay: 10_000 }),
      prepareConnection: (session) => this.#logIn(session),
      onEvent: ({ type }) => {
        const session = this.#service.current;
        if (type === "connected" && session) options.onSession(session);
        // The broker may be another by then, or may only have been starting.
        if (type === "lost") this.#terms = BEST_TERMS;
      },
    });
    this.#service.start();
  }

  /** Rejects if an attempt made now fails. */
  async session(signal: AbortSignal): Promise<MqttSession> {
    for (let attempts = 1; ; attempts++) {
      const terms = this.#terms;
      this.#service.retryNow();
      try {
        return await this.#service.whenConnected({ signal, failAfterFailures: 1 });
      } catch (error) {
        const hasYielded = this.#terms !== terms && this.#terms.version <= terms.version;
        if (!hasYielded || attempts > Object.keys(terms).length) throw error;
      }
    }
  }

  async close(): Promise<void> {
    const session = this.#service.current;
    session?.publish(this.#availability("offline")).catch(() => {});
    // If that publish is still waiting for a place, the will must say it.
    if (session?.hasSentAll) session.logOut();
    await this.#service.stop();
  }

  async #logIn(session: MqttSession): Promise<void> {
    const { name } = this.options.target;
    const { retain, qos } = this.#terms;
    const tryOtherVersion = (): void =>
      void (this.#terms = { ...this.#terms, version: session.version === 5 ? 4 : 5 });
    const code = await session
      .logIn({ ...this.options.login, will: { ...this.#availability("offline"), retain, qos } })
      .catch((cause) => {
        // Some old brokers hang up on 5.0, and so does a new one that is starting.
        tryOtherVersion();
        throw new NotStoredError(
          `${name} did not answer the login (${messageOf(cause)}): check the port, and whether it wants mqtts://`,
        );
      });
    if (WRONG_VERSION.includes(code)) tryOtherVersion();
    if (code === NO_RETAIN) this.#terms = { ...this.#terms, retain: false };
    if (code === NO_QOS) this.#terms = { ...this.#terms, qos: 0 };
    if (code !== 0)
      throw new NotStoredError(`${name} refused the connection with code ${code}: ${adviceFor(code)}`);
    this.#warnOfLimits(session);
    // If this one is denied, readings may still be allowed.
    await session.publish(this.#availability("online"));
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

function adviceFor(code: number): string {
  if (WRONG_LOGIN.includes(code)) return "not authorized: check the user name and password";
  if (WRONG_CLIENT_ID.includes(code)) return "give a clientId that it allows";
  return WRONG_VERSION.includes(code) ? "it must speak MQTT 5.0 or 3.1.1" : "see the broker's own log";
}
