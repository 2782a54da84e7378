import { randomBytes } from "node:crypto";
import {
  checkedResource,
  ConfigError,
  optionsSchema,
  OverloadError,
  parseOptions,
  PollwrightError,
  type Resource,
  type ResourceContext,
  type RunScope,
  throwIfEnded,
} from "../../points/index.ts";
import { untilAborted } from "../../reactor/index.ts";
import { type BrokerAddress, brokerAddress, clientOptions, type MqttClientOptions } from "./address.ts";
import { type KeeperOptions, SessionKeeper } from "./keeper.ts";
import { FIRST_FAILURE_CODE, type Login, type Message, payloadOf } from "./session.ts";
import { LONGEST_TOPIC, NOT_IN_A_TOPIC } from "./topics.ts";

const MOST_UNANSWERED = 10_000;

export interface MqttHandle {
  /** Resolves when the broker has taken it. Text and bytes go as they are, and anything else as JSON. */
  publish(topic: string, payload: unknown, options?: { retain?: boolean | undefined }): Promise<void>;
  /** @internal */
  readonly broker: SharedBroker;
}

const schema = optionsSchema(clientOptions);

/** A broker to publish to. Jobs with the same URL and user name share one connection, made at the first message. */
export function mqttClient(url: string | URL, options: MqttClientOptions = {}): Resource<MqttHandle> {
  return checkedResource<MqttHandle, SharedBroker>("mqtt", () => {
    const address = brokerAddress(url, parseOptions(schema, options), "topic");
    const { origin, target, credentials } = address;
    return {
      key: credentials.username ? `${origin} as ${credentials.username}` : origin,
      settings: { ...target.settings, password: credentials.password?.toString() },
      files: target.files,
      exclusive: false,
      reusable: true,
      open: (context) => new SharedBroker(address, context),
      bind: (broker, run) => ({
        broker,
        publish: async (topic, payload, { retain } = {}) =>
          broker.publish({ topic, payload: payloadOf(payload), retain }, run),
      }),
      close: (broker) => broker.close(),
    };
  });
}

/** What the jobs of one broker share. */
export class SharedBroker {
  /** By client id: what its session was last subscribed to, so that an edit of the topic can end that. */
  readonly filters = new Map<string, string>();
  /** By client id: the job that listens under it now. */
  readonly listeners = new Map<string, string>();
  #publisher: SessionKeeper | undefined;
  #unanswered = 0;

  constructor(
    private readonly address: BrokerAddress,
    private readonly context: ResourceContext,
  ) {}

  /** A connection that is logged and measured until `signal` aborts. */
  connect(
    login: Login,
    hooks: Pick<KeeperOptions, "onCreated" | "onSession">,
    signal?: AbortSignal,
  ): SessionKeeper {
    const { address, context } = this;
    return new SessionKeeper({
      ...hooks,
      clock: context.reactor.clock,
      target: address.target,
      login: { ...login, ...address.credentials },
      makeService: (target, factory, options) =>
        context.clientService(target, factory, { ...options, signal }),
    });
  }

  async publish(message: Message, run: RunScope): Promise<void> {
    const { topic } = message;
    throwIfEnded(run);
    if (typeof topic !== "string" || !topic || topic.length > LONGEST_TOPIC || NOT_IN_A_TOPIC.test(topic))
      throw new ConfigError(`publish: a topic has 1 to ${LONGEST_TOPIC} characters, and no + or #`);
    if (this.#unanswered >= MOST_UNANSWERED)
      throw new OverloadError(`${MOST_UNANSWERED} messages already wait for ${this.address.origin}`);
    const publisher = (this.#publisher ??= this.connect(
      { clientId: `pollwright${randomBytes(6).toString("hex")}` },
      {},
    ));
    const session = await publisher.session(run);
    if (message.retain && !session.canRetain)
      throw new PollwrightError("publish: the broker retains no message");
    this.#unanswered++;
    const code = await untilAborted(
      session.publish(message).finally(() => this.#unanswered--),
      run,
    );
    if (code >= FIRST_FAILURE_CODE)
      throw new PollwrightError(
        `the broker refused the message to ${topic} with code ${code}: check its access rules and limits`,
      );
    publisher.service.markUseful();
  }

  async close(): Promise<void> {
    await this.#publisher?.close();
  }
}
