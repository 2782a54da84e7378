import { PollwrightError } from "../../base/errors.ts";
import { stableHash } from "../../base/hash.ts";
import { ConnectionClosedError } from "../../net/errors.ts";
import type { ClientTarget } from "../../net/network.ts";
import {
  FIRST_FAILURE_CODE,
  type Login,
  type MqttSession,
  PACKET_TOO_LARGE,
  UNACKNOWLEDGED,
} from "../../protocols/mqtt/session.ts";
import { untilAborted } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import type { SenderContext } from "../output.ts";
import { type Columns, perSeries, type Rows } from "../queue/rows.ts";
import { type Exception, NotStoredError, type Sender } from "../sending/sender.ts";
import { Broker } from "./broker.ts";
import { HomeAssistant, type HomeAssistantOptions } from "./home-assistant.ts";
import { keyOf, type MessageFormat, type RunMessage, runMessages, topicOf } from "./messages.ts";

const NOT_AUTHORIZED = 0x87;
/** An invalid topic, a packet that is too large, and an invalid payload. */
const REFUSED_FOR_GOOD = [0x90, PACKET_TOO_LARGE, 0x99];
/** The broker is busy, or we are past a rate or a quota. */
const TOO_FAST = [0x89, 0x96, 0x97];
const MOST_AT_ONCE = 100;
const AFTER_A_DENIAL = 50;
/** An attempt fails after this many rounds in which no message got anywhere. */
const MOST_IDLE_ROUNDS = { denied: 6, tooFast: 40 };
/** A message that is denied this often, while the broker takes others, is dropped. */
const DENIALS = { notAuthorized: 2, other: 6 };
const TAKES_OTHERS_FOR = 60_000;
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
  /** Those with no outcome yet. */
  readonly open: Set<RunMessage>;
  readonly exceptions: Exception[];
  /** The last that the broker took. */
  stored?: RunMessage;
  hangUps: number;
}

/** A topic's denials since the broker last took a message there. */
interface Denials {
  count: number;
  /** How many messages the broker had taken at the first. */
  readonly taken: number;
}

/** The broker answers for each message, so a bad one needs no search and holds up no other. */
export class MqttSender implements Sender {
  readonly batchSize = 2000;
  readonly keepsRuns = true;
  readonly #clock: Clock;
  readonly #broker: Broker;
  readonly #format: MessageFormat;
  readonly #homeAssistant: HomeAssistant | undefined;
  readonly #denials = new Map<string, Denials>();
  #progress: Progress | undefined;
  /** How many messages go in a round. It is 1 after a lost connection, and follows a limit on the rate. */
  #window = MOST_AT_ONCE;
  #taken = 0;
  #lastTakenAt = -Infinity;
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
      log,
      login: { clientId, ...credentials },
      availabilityTopic,
      onSession: (session) => this.#homeAssistant?.use(session),
    });
  }

  watch(run: Columns): void {
    this.#homeAssistant?.take(run);
  }

  async send(rows: Rows, signal: AbortSignal): Promise<Exception[]> {
    const progress = this.#progress?.rows === rows ? this.#progress : await this.#begin(rows, signal);
    for (let idle = 0; progress.open.size > 0;) {
      const before = progress.open.size;
      const denial = await this.#publishRound(progress, signal).catch((error: unknown) => {
        throw error instanceof NotStoredError ? failureOf(progress, error.message) : error;
      });
      idle = progress.open.size < before ? 0 : idle + 1;
      if (!denial) continue;
      const isTooFast = TOO_FAST.includes(denial.code);
      if (idle >= MOST_IDLE_ROUNDS[isTooFast ? "tooFast" : "denied"]) throw failureOf(progress, denial.words);
      await this.#clock.sleep(AFTER_A_DENIAL, { signal });
      // With only denied messages left, a repeat must show that the broker still takes others.
      if (idle === 1 && !isTooFast && progress.stored) {
        const session = await this.#broker.session(signal);
        if ((await untilAborted(session.publish(progress.stored), signal)) < FIRST_FAILURE_CODE)
          this.#noteTaken();
      }
    }
    this.#progress = undefined;
    return progress.exceptions;
  }

  close(): Promise<void> {
    this.#homeAssistant?.close();
    return this.#broker.close();
  }

  async #begin(rows: Rows, signal: AbortSignal): Promise<Progress> {
    const open = new Set<RunMessage>();
    const collect = function* (format: MessageFormat): Generator<unknown> {
      for (const message of runMessages(rows, format)) yield open.add(message);
    };
    await inSlices(this.#clock, collect(this.#format), { signal });
    const infinite = [...rows.values.keys()].filter(
      (row) => Math.abs(rows.values[row] as number) === Infinity,
    );
    const exceptions: Exception[] = [
      { rows: infinite, outcome: "refused", why: "JSON cannot hold an infinite value" },
    ];
    return (this.#progress = { rows, open, exceptions, hangUps: 0 });
  }

  /** Gives the last denial that left its message open. */
  async #publishRound(
    progress: Progress,
    signal: AbortSignal,
  ): Promise<{ code: number; words: string } | undefined> {
    const session = await this.#broker.session(signal);
    const messages = this.#nextRound(progress);
    const pending: Promise<number | Error>[] = [];
    const publish = function* (): Generator<number> {
      for (const message of messages)
        yield pending.push(session.publish(message).catch((error: Error) => error));
    };
    const sentAt = this.#clock.now();
    await inSlices(this.#clock, publish(), { signal });
    const answers = await untilAborted(Promise.all(pending), signal);
    const isQuickHangUp =
      answers[0] instanceof ConnectionClosedError && this.#clock.now() < sentAt + HANG_UPS.within;
    if (this.#window === 1 && isQuickHangUp && this.#isTooLarge(session, messages[0] as RunMessage, progress))
      answers[0] = PACKET_TOO_LARGE;

    let denial;
    for (const [at, code] of answers.entries()) {
      const words = typeof code === "number" && this.#note(messages[at] as RunMessage, code, progress);
      if (words) denial = { code: code, words };
    }
    const lost = answers.find((answer) => answer instanceof Error);
    const tooFast = answers.filter((answer) => TOO_FAST.includes(answer as number)).length;
    this.#window = lost
      ? 1
      : tooFast > 0
        ? Math.max(2, messages.length - tooFast)
        : Math.min(2 * this.#window, MOST_AT_ONCE);
    if (lost) throw lost;
    return denial;
  }

  /** A topic that may be denied sends one message, and leaves the room to others. */
  #nextRound({ open }: Progress): RunMessage[] {
    const round: RunMessage[] = [];
    const doubted = new Set<string>();
    for (const message of open) {
      const denials = this.#denials.get(message.topic);
      if (denials && !this.#isDeniedForGood(denials, DENIALS.other)) {
        if (doubted.has(message.topic)) continue;
        doubted.add(message.topic);
      }
      if (round.push(message) >= this.#window + (this.#window > 1 ? doubted.size : 0)) break;
    }
    return round;
  }

  #isTooLarge({ version, disconnectReason }: MqttSession, message: RunMessage, progress: Progress): boolean {
    if (version === 5) return disconnectReason === PACKET_TOO_LARGE;
    return lengthOf(message) > this.#longestTaken && ++progress.hangUps >= HANG_UPS.times;
  }

  /** Gives the broker's denial in words, if the message stays open. */
  #note(message: RunMessage, code: number, progress: Progress): string | undefined {
    const { topic, rows } = message;
    if (code < FIRST_FAILURE_CODE) {
      const why = "the broker allows only QoS 0, which has no acknowledgement";
      if (code === UNACKNOWLEDGED) progress.exceptions.push({ rows, outcome: "unconfirmed", why });
      progress.stored = message;
      this.#noteTaken();
      this.#longestTaken = Math.max(this.#longestTaken, lengthOf(message));
      this.#denials.delete(topic);
    } else {
      const why = `the broker refused a message to ${topic} with reason ${code}${adviceFor(code)}`;
      if (TOO_FAST.includes(code)) return why;
      if (!REFUSED_FOR_GOOD.includes(code)) {
        const denials = this.#denials.get(topic) ?? { count: 0, taken: this.#taken };
        this.#denials.set(topic, denials);
        denials.count++;
        if (!this.#isDeniedForGood(denials, code === NOT_AUTHORIZED ? DENIALS.notAuthorized : DENIALS.other))
          return why;
      }
      progress.exceptions.push({ rows, outcome: "refused", why });
    }
    progress.open.delete(message);
    progress.hangUps = 0;
    return undefined;
  }

  #noteTaken(): void {
    this.#taken++;
    this.#lastTakenAt = this.#clock.now();
  }

  #isDeniedForGood({ count, taken }: Denials, least: number): boolean {
    return count >= least && this.#taken > taken && this.#clock.now() < this.#lastTakenAt + TAKES_OTHERS_FOR;
  }
}

function failureOf({ stored }: Progress, words: string): Error {
  return stored ? new PollwrightError(words) : new NotStoredError(words);
}

function adviceFor(code: number): string {
  if (code === NOT_AUTHORIZED) return ", not authorized: give this user the permission to publish there";
  if (code === PACKET_TOO_LARGE) return ": raise its limit on a packet's size";
  return REFUSED_FOR_GOOD.includes(code) ? "" : ": see the broker's own log";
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
