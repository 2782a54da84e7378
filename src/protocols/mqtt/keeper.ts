import { messageOf, PollwrightError } from "../../points/index.ts";
import {
  type Abortable,
  backoffPolicy,
  type ClientService,
  type ClientServiceOptions,
  type ClientTarget,
  type Clock,
} from "../../reactor/index.ts";
import { type Login, MqttSession } from "./session.ts";

/** The codes of MQTT 3.1.1, and of 5.0. */
const WRONG_VERSION = [1, 0x84];
const WRONG_LOGIN = [4, 5, 0x86, 0x87];
const WRONG_CLIENT_ID = [2, 0x85];
const [NO_RETAIN, NO_QOS] = [0x9a, 0x9b];
/** What is asked for first. Each part gives way if the broker does not allow it. The last two are the will's. */
const BEST_TERMS = { version: 5 as 4 | 5, retain: true, qos: 1 as 0 | 1 };

/** The broker did not let us in, so it has taken nothing. */
export class LoginError extends PollwrightError {}

export interface KeeperOptions {
  readonly clock: Clock;
  readonly target: ClientTarget;
  readonly login: Login;
  readonly makeService: (
    target: ClientTarget,
    factory: () => MqttSession,
    options: ClientServiceOptions<MqttSession>,
  ) => ClientService<MqttSession>;
  /** Before the login, since messages that the broker has kept follow it at once. */
  readonly onCreated?: (session: MqttSession) => void;
  /** After the login. If it fails, so has the attempt. */
  readonly prepare?: (session: MqttSession) => Promise<unknown>;
  readonly onSession?: (session: MqttSession) => void;
}

/** Keeps a connection to a broker, on the best terms that it allows. */
export class SessionKeeper {
  readonly service: ClientService<MqttSession>;
  #terms = BEST_TERMS;
  /** The versions in which the broker has answered a login. */
  readonly #answered = new Set<number>();
  #refusesNewest = false;

  constructor(private readonly options: KeeperOptions) {
    const create = (): MqttSession => {
      const session = new MqttSession(options.clock, this.#terms.version);
      options.onCreated?.(session);
      return session;
    };
    this.service = options.makeService(options.target, create, {
      retryPolicy: backoffPolicy({ maxDelay: 10_000 }),
      prepareConnection: (session) => this.#logIn(session),
      onEvent: ({ type }) => {
        const session = this.service.current;
        if (type === "connected" && session) options.onSession?.(session);
        // The broker may be another by then, or may only have been starting.
        if (type === "lost") this.#terms = BEST_TERMS;
      },
    });
    this.service.start();
  }

  /** Rejects if an attempt made now fails. */
  async session(signal: Abortable): Promise<MqttSession> {
    for (let attempts = 1; ; attempts++) {
      const terms = this.#terms;
      this.service.retryNow();
      try {
        return await this.service.whenConnected({ signal, failAfterFailures: 1 });
      } catch (error) {
        const hasYielded = this.#terms !== terms && this.#terms.version <= terms.version;
        if (!hasYielded || attempts > Object.keys(terms).length) throw error;
      }
    }
  }

  close(): Promise<void> {
    const session = this.service.current;
    // If a publish is still waiting for a place, the will must speak.
    if (session?.hasSentAll) session.logOut();
    return this.service.stop();
  }

  async #logIn(session: MqttSession): Promise<void> {
    const { target, login, prepare } = this.options;
    const { retain, qos } = this.#terms;
    const tryOtherVersion = (): void =>
      void (this.#terms = { ...this.#terms, version: session.version === 5 ? 4 : 5 });
    const code = await session
      .logIn({ ...login, will: login.will && { ...login.will, retain, qos } })
      .catch((cause) => {
        // Some old brokers hang up on 5.0, and so does a new one that is starting, or a bad link.
        if (!this.#answered.has(5) || session.version === 4) tryOtherVersion();
        throw new LoginError(
          `${target.name} did not answer the login (${messageOf(cause)}): check the port, and whether it wants mqtts://`,
        );
      });
    // 3.1.1 hides a denial. So now that the broker is known to be there, 5.0 gets one more chance.
    const isHasty = session.version === 4 && this.#answered.size === 0 && !this.#refusesNewest;
    if (WRONG_VERSION.includes(code)) this.#refusesNewest = true;
    else this.#answered.add(session.version);
    if (WRONG_VERSION.includes(code) || isHasty) tryOtherVersion();
    if (isHasty) throw new LoginError(`${target.name} hung up on MQTT 5.0: trying that once more`);
    if (code === NO_RETAIN) this.#terms = { ...this.#terms, retain: false };
    if (code === NO_QOS) this.#terms = { ...this.#terms, qos: 0 };
    if (code !== 0)
      throw new LoginError(`${target.name} refused the connection with code ${code}: ${adviceFor(code)}`);
    await prepare?.(session);
  }
}

function adviceFor(code: number): string {
  if (WRONG_LOGIN.includes(code)) return "not authorized: check the user name and password";
  if (WRONG_CLIENT_ID.includes(code)) return "give a clientId that it allows";
  return WRONG_VERSION.includes(code) ? "it must speak MQTT 5.0 or 3.1.1" : "see the broker's own log";
}
