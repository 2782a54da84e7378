import type { IConnackPacket, IConnectPacket, IPublishPacket, Packet, Parser } from "mqtt-packet";
import { PollwrightError } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { Protocol } from "../../net/protocol.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { mqttPackets } from "./packets.ts";

const KEEP_ALIVE_SECONDS = 30;
/** A broker that owes an answer and is silent for this long is gone. */
const ANSWER_TIMEOUT = 20_000;
/** A publisher subscribes to one short status at most, so anything longer is not for it. */
const MOST_UNPARSED = 256 * 1024;
const MOST_IN_FLIGHT = 100;
/** What a broker may send before it has an acknowledgement. Within this, a burst need not fit in its own queue. */
const MOST_UNACKNOWLEDGED = 10_000;
const LASTING_SECONDS = 7 * 86_400;
const TAKEN_OVER = 0x8e;
export const FIRST_FAILURE_CODE = 0x80;
export const PACKET_TOO_LARGE = 0x95;
/** In place of a reason code: it went at QoS 0, and the broker has answered a ping that followed it. */
export const UNACKNOWLEDGED = -1;

export interface Message {
  readonly topic: string;
  readonly payload: string | Buffer;
  readonly retain?: boolean | undefined;
}

/** Text and bytes go as they are, and anything else as JSON. */
export function payloadOf(value: unknown): Message["payload"] {
  if (value instanceof Uint8Array) return Buffer.from(value);
  return typeof value === "string" || typeof value === "bigint" ? String(value) : toJson(value);
}

/** A message from the broker. */
export interface Delivery extends Message {
  readonly payload: Buffer;
  /** Absent at QoS 0. */
  readonly acknowledge: (() => void) | undefined;
}

export interface Login extends Pick<IConnectPacket, "clientId" | "username" | "password"> {
  readonly will?: (Message & { readonly qos?: 0 | 1 }) | undefined;
  /** The broker keeps the subscriptions, and their messages, while we are away. */
  readonly isLasting?: boolean | undefined;
}

interface Answer<Value> {
  resolve(value: Value): void;
  reject(reason: Error): void;
}

/** One connection to a broker. It publishes at QoS 1 if the broker allows it. */
export class MqttSession extends Protocol {
  onMessage: ((message: Delivery) => void) | undefined;
  /** Whether the broker still had our lasting session. */
  isResumed = false;
  /** Why the broker ended the connection, if it said. */
  disconnectReason: number | undefined;
  readonly #parser: Parser;
  readonly #inFlight = new Map<number, Answer<number>>();
  /** Publishes that wait for a place among those in flight. */
  readonly #waiting: (Answer<number> & { readonly message: Message })[] = [];
  #connack: Answer<number> | undefined;
  #limits: NonNullable<IConnackPacket["properties"]> = {};
  #suback: Answer<number> | undefined;
  #mostUnparsed = MOST_UNPARSED;
  #isPaused = false;
  #lastId = 0;
  /** For each ping that is not yet answered, the publishes at QoS 0 that went just before it. */
  readonly #pings: number[][] = [];
  #pingTimer: DelayedCall | undefined;
  #silenceTimer: DelayedCall | undefined;
  #lostFor: Error | undefined;

  constructor(
    private readonly clock: Clock,
    /** 4 is MQTT 3.1.1. */
    readonly version: 4 | 5,
  ) {
    super();
    this.#parser = mqttPackets().parser({ protocolVersion: version });
    this.#parser.on("packet", (packet) => this.#received(packet));
    this.#parser.on("error", (error: Error) =>
      this.transport.abortConnection(new PollwrightError(`it does not speak MQTT (${error.message})`)),
    );
  }

  get hasSentAll(): boolean {
    return this.#waiting.length === 0;
  }

  get canRetain(): boolean {
    return this.#limits.retainAvailable ?? true;
  }

  get acknowledges(): boolean {
    return this.#limits.maximumQoS !== 0;
  }

  /** Resolves with the broker's code, which is 0 if it lets us in. */
  logIn({ isLasting = false, ...login }: Login): Promise<number> {
    const { version: protocolVersion } = this;
    const keepalive = KEEP_ALIVE_SECONDS;
    const lasting = { sessionExpiryInterval: LASTING_SECONDS, receiveMaximum: MOST_UNACKNOWLEDGED };
    const properties = isLasting ? lasting : undefined;
    this.#write({ cmd: "connect", protocolVersion, clean: !isLasting, keepalive, properties, ...login });
    // To hang up on a long message would only bring it again. The protocol's own limit is 256 MiB.
    if (isLasting) this.#mostUnparsed = Infinity;
    return new Promise((resolve, reject) => {
      this.#connack = { resolve, reject };
      this.#awaitAnswer();
    });
  }

  /** Resolves with the broker's reason code. MQTT 3.1.1 has none, and always gives 0. */
  publish(message: Message): Promise<number> {
    return new Promise((resolve, reject) => {
      if (this.#lostFor) return reject(this.#lostFor);
      this.#waiting.push({ message, resolve, reject });
      this.#sendWaiting();
    });
  }

  /** Resolves with the QoS that the broker grants, or its reason code. One at a time. */
  subscribe(topic: string, qos: 0 | 1): Promise<number> {
    this.#write({ cmd: "subscribe", messageId: this.#nextId(), subscriptions: [{ topic, qos }] });
    return new Promise((resolve, reject) => (this.#suback = { resolve, reject }));
  }

  unsubscribe(topic: string): void {
    this.#write({ cmd: "unsubscribe", messageId: this.#nextId(), unsubscriptions: [topic] });
  }

  /** Stops reading, so that the broker has to wait. */
  pauseUntil(wait: () => Promise<void>): void {
    if (this.#isPaused) return;
    const resume = (): void => {
      this.#isPaused = false;
      this.transport.resumeProducing();
    };
    this.#isPaused = true;
    this.transport.pauseProducing();
    wait().then(resume, resume);
  }

  /** The broker then does not publish the will. */
  logOut(): void {
    this.#write({ cmd: "disconnect" });
  }

  override dataReceived(data: Buffer): void {
    if (this.#parser.parse(data) > this.#mostUnparsed)
      throw new PollwrightError("the broker's packet is too long");
  }

  override connectionLost(reason: Error): void {
    this.#lostFor = reason;
    for (const timer of [this.#pingTimer, this.#silenceTimer]) timer?.cancel();
    for (const answer of [
      this.#connack,
      this.#suback,
      ...this.#inFlight.values(),
      ...this.#waiting.splice(0),
    ])
      answer?.reject(reason);
    this.#inFlight.clear();
  }

  #received(packet: Packet): void {
    if (packet.cmd === "connack") {
      this.#limits = packet.properties ?? {};
      this.isResumed = packet.sessionPresent;
      this.#connack?.resolve(packet.reasonCode ?? packet.returnCode ?? 0);
      this.#connack = undefined;
      this.#pingLater();
    } else if (packet.cmd === "puback") this.#answer([packet.messageId ?? 0], packet.reasonCode ?? 0);
    else if (packet.cmd === "pingresp") this.#answer(this.#pings.shift() ?? [], UNACKNOWLEDGED);
    else if (packet.cmd === "suback") this.#suback?.resolve(packet.granted[0] as number);
    else if (packet.cmd === "publish") this.#deliver(packet);
    else if (packet.cmd === "disconnect") {
      this.disconnectReason = packet.reasonCode;
      const hint =
        packet.reasonCode === TAKEN_OVER
          ? ": another client has the same id, so give each its own clientId"
          : "";
      this.transport.abortConnection(
        new PollwrightError(`the broker ended it, with reason ${packet.reasonCode}${hint}`),
      );
    }
    // Only an acknowledgement shows that publishes get through.
    if (packet.cmd === "puback" || !this.acknowledges || this.#inFlight.size === 0)
      this.#silenceTimer?.cancel();
    if (this.#connack || this.#pings.length > 0 || this.#inFlight.size > 0) this.#awaitAnswer();
  }

  #deliver({ topic, payload, retain, qos, messageId }: IPublishPacket): void {
    const acknowledge = (): void => {
      this.transport.cork();
      this.#write({ cmd: "puback", messageId, reasonCode: 0 });
    };
    this.onMessage?.({
      topic,
      payload: payload as Buffer,
      retain,
      acknowledge: qos > 0 ? acknowledge : undefined,
    });
  }

  #answer(ids: readonly number[], code: number): void {
    for (const id of ids) {
      this.#inFlight.get(id)?.resolve(code);
      this.#inFlight.delete(id);
    }
    this.#sendWaiting();
  }

  #sendWaiting(): void {
    const { receiveMaximum = Infinity, maximumPacketSize = Infinity } = this.#limits;
    const qos = this.acknowledges ? 1 : 0;
    // At QoS 0 one ping follows many publishes, so those that come meanwhile wait for its answer.
    if (qos === 0 && this.#inFlight.size > 0) return;
    while (this.#inFlight.size < Math.min(receiveMaximum, MOST_IN_FLIGHT)) {
      const next = this.#waiting.shift();
      if (!next) break;
      const { topic, payload, retain = false } = next.message;
      const messageId = this.#nextId();
      const fields = { topic, payload, messageId, retain: retain && this.canRetain };
      const bytes = this.#encode({ cmd: "publish", qos, dup: false, ...fields });
      if (bytes.length > maximumPacketSize) next.resolve(PACKET_TOO_LARGE);
      else {
        this.#inFlight.set(messageId, next);
        this.transport.cork();
        this.transport.write(bytes);
        this.#awaitAnswer();
      }
    }
    if (qos === 0 && this.#inFlight.size > 0) this.#ping([...this.#inFlight.keys()]);
  }

  #ping(after: number[]): void {
    this.#write({ cmd: "pingreq" });
    this.#pings.push(after);
    this.#awaitAnswer();
  }

  #nextId(): number {
    do this.#lastId = (this.#lastId % 0xffff) + 1;
    while (this.#inFlight.has(this.#lastId));
    return this.#lastId;
  }

  #pingLater(): void {
    const seconds = Math.min(this.#limits.serverKeepAlive || Infinity, KEEP_ALIVE_SECONDS);
    this.#pingTimer?.cancel();
    if (this.#lostFor) return;
    this.#pingTimer = this.clock.callLater(seconds * 1000, () => {
      this.#ping([]);
      this.#pingLater();
    });
  }

  #awaitAnswer(): void {
    if (this.#silenceTimer?.active || this.#lostFor) return;
    const giveUp = (): void => {
      // While we do not read, its answer cannot reach us.
      if (!this.#isPaused) this.transport.abortConnection(new PollwrightError("the broker does not answer"));
    };
    this.#silenceTimer = this.clock.callAt(this.clock.now() + ANSWER_TIMEOUT, giveUp, {
      excludesStalls: true,
    });
  }

  #encode(packet: Packet): Buffer {
    return mqttPackets().generate(packet, { protocolVersion: this.version });
  }

  #write(packet: Packet): void {
    this.transport.write(this.#encode(packet));
  }
}
