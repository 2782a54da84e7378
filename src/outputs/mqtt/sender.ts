import { stableHash } from "../../base/hash.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { ClientTarget } from "../../net/network.ts";
import { untilAborted } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import {
  NotStoredError,
  perSeries,
  type Sender,
  type SenderContext,
  type SendOptions,
  type SendResult,
} from "../output.ts";
import type { Columns, Rows } from "../queue/rows.ts";
import { Broker } from "./broker.ts";
import { HomeAssistant, type HomeAssistantOptions } from "./home-assistant.ts";
import { keyOf, type MessageFormat, type RunMessage, runMessages, topicOf } from "./messages.ts";
import { type Login, type MqttSession, PACKET_TOO_LARGE } from "../../protocols/mqtt/session.ts";

const FIRST_FAILURE_CODE = 0x80;
const NOT_AUTHORIZED = 0x87;
/** An invalid topic, a packet that is too large, and an invalid payload. */
const REFUSED_FOR_GOOD = [0x90, PACKET_TOO_LARGE, 0x99];
const MESSAGES_AT_ONCE = 100;
/** MQTT 3.1.1 cannot say "too large". A broker that hangs up this often, this soon, on our largest message means it. */
const HANG_UPS = { times: 3, within: 2000 };

export interface MqttSettings {
  readonly target: ClientTarget;
  readonly credentials: Pick<Login, "username" | "password">;
  readonly clientId: string | undefined;
  readonly topicPrefix: string;
  readonly homeAssistant: HomeAssistantOptions | undefined;
}

/** How far a batch has got, so that another attempt repeats as little as it can. */
interface Progress {
  readonly rows: Rows;
  readonly messages: RunMessage[];
  done: number;
  refused: number;
  why: string;
  /** After a failure, messages go one at a time until one is answered. */
  isWary: boolean;
  hangUps: number;
}

export class MqttSender implements Sender {
  readonly batchSize = 2000;
  readonly keepsRuns = true;
  readonly #clock: Clock;
  readonly #broker: Broker;
  readonly #format: MessageFormat;
  readonly #homeAssistant: HomeAssistant | undefined;
  #progress: Progress | undefined;
  #longestTaken = 0;

  constructor({ target, credentials, topicPrefix, ...settings }: MqttSettings, context: SenderContext) {
    const { reactor, labels, log } = context;
    const clientId = clientIdOf(settings.clientId, context);
    const availabilityTopic = topicOf(`${topicPrefix}/status`, clientId);
    this.#clock = reactor.clock;
    this.#format = {
      placeOf: perSeries((series) => ({
        topic: topicOf(topicPrefix, series.jobName),
        key: JSON.stringify(keyOf(series)),
      })),
      extraFields: Object.keys(labels).length > 0 ? `,"labels":${JSON.stringify(labels)}` : "",
    };
    this.#homeAssistant =
      settings.homeAssistant &&
      new HomeAssistant(settings.homeAssistant, {
        clock: reactor.clock,
        log,
        topicPrefix,
        availabilityTopic,
      });
    this.#broker = new Broker(reactor, {
      target,
      login: { clientId, ...credentials },
      availabilityTopic,
      onSession: (session) => this.#homeAssistant?.use(session),
    });
  }

  watch(run: Columns): void {
    this.#homeAssistant?.take(run);
  }

  async send(rows: Rows, { signal }: SendOptions): Promise<SendResult> {
    const progress = this.#progress?.rows === rows ? this.#progress : await this.#begin(rows, signal);
    while (progress.done < progress.messages.length) {
      const session = await this.#broker.session(signal);
      await inSlices(this.#clock, this.#publishSome(session, progress, signal), { signal });
    }
    this.#progress = undefined;
    return { dropped: { refused: progress.refused }, why: progress.why };
  }

  close(): Promise<void> {
    this.#homeAssistant?.close();
    return this.#broker.close();
  }

  async #begin(rows: Rows, signal: AbortSignal): Promise<Progress> {
    const messages: RunMessage[] = [];
    let refused = rows.readings;
    const collect = function* (format: MessageFormat): Generator<void> {
      for (const message of runMessages(rows, format)) {
        messages.push(message);
        refused -= message.readings;
        yield;
      }
    };
    await inSlices(this.#clock, collect(this.#format), { signal });
    const why = "JSON cannot hold an infinite value";
    return (this.#progress = { rows, messages, done: 0, refused, why, isWary: false, hangUps: 0 });
  }

  *#publishSome(session: MqttSession, progress: Progress, signal: AbortSignal): Generator<unknown> {
    const { messages, done, isWary } = progress;
    const answers: Promise<number | Error>[] = [];
    const sentAt = this.#clock.now();
    for (const message of messages.slice(done, done + (isWary ? 1 : MESSAGES_AT_ONCE))) {
      answers.push(session.publish(message).catch((error: Error) => error));
      yield;
    }
    yield untilAborted(Promise.all(answers), signal).then((all) => {
      for (const answer of all) {
        const isQuickHangUp =
          answer instanceof ConnectionClosedError && this.#clock.now() < sentAt + HANG_UPS.within;
        if (isWary && isQuickHangUp && this.#isTooLarge(session, progress))
          this.#note(PACKET_TOO_LARGE, progress);
        else this.#note(answer, progress);
      }
    });
  }

  #isTooLarge({ version, disconnectReason }: MqttSession, progress: Progress): boolean {
    if (version === 5) return disconnectReason === PACKET_TOO_LARGE;
    const message = progress.messages[progress.done] as RunMessage;
    return lengthOf(message) > this.#longestTaken && ++progress.hangUps >= HANG_UPS.times;
  }

  /** Moves past the next message, or throws. */
  #note(answer: number | Error, progress: Progress): void {
    const message = progress.messages[progress.done] as RunMessage;
    progress.isWary = true;
    if (answer instanceof Error) throw answer;
    const words = `the broker refused a message to ${message.topic} with reason ${answer}`;
    if (answer === NOT_AUTHORIZED)
      throw new NotStoredError(`${words}, not authorized: give this user the permission to publish there`);
    if (REFUSED_FOR_GOOD.includes(answer)) {
      progress.refused += message.readings;
      progress.why = answer === PACKET_TOO_LARGE ? `${words}: raise its limit on a packet's size` : words;
    } else if (answer >= FIRST_FAILURE_CODE) throw new NotStoredError(`${words}: see the broker's own log`);
    else this.#longestTaken = Math.max(this.#longestTaken, lengthOf(message));
    Object.assign(progress, { done: progress.done + 1, isWary: false, hangUps: 0 });
  }
}

function lengthOf({ topic, payload }: RunMessage): number {
  return topic.length + payload.length;
}

/** A broker drops a client when another comes with its id. Every broker must take 23 letters and digits. */
function clientIdOf(given: string | undefined, { name, instance, isReplica }: SenderContext): string {
  const suffix = stableHash(`${instance} ${name}`).toString(16).padStart(8, "0");
  if (given === undefined) return `pollwright${suffix}`;
  return isReplica ? `${given}-${suffix}` : given;
}
