import type { IConnectPacket, Packet } from "mqtt-packet";
import type { Wire } from "../../net/network.ts";
import { mqttPackets } from "../../protocols/mqtt/packets.ts";
import { TopicPattern } from "../../protocols/mqtt/topics.ts";

const MOST_RECORDED = 100_000;

export interface StubMessage {
  readonly topic: string;
  readonly payload: string;
  readonly retain: boolean;
}

/** What the broker keeps under a client id. */
class StoredSession {
  readonly subscriptions = new Map<string, TopicPattern>();
  readonly waiting: StubMessage[] = [];
  readonly inFlight = new Map<number, StubMessage>();
  client: { send(packet: Packet): void; hangUp(): void; window: number } | undefined;
  #lastId = 0;

  sendWaiting(): void {
    const { client, waiting, inFlight } = this;
    if (!client) return;
    for (const message of waiting.splice(0, client.window - inFlight.size)) {
      const messageId = (this.#lastId = (this.#lastId % 0xffff) + 1);
      inFlight.set(messageId, message);
      client.send({ cmd: "publish", qos: 1, dup: false, messageId, ...message });
    }
  }
}

/** A broker for `testWorker`'s network. It lets anyone in, keeps sessions, and delivers at QoS 1. */
export class MqttBrokerStub {
  /** What clients have published, and their wills: the first 100,000, in the order they came. */
  readonly messages: StubMessage[] = [];
  readonly #sessions = new Map<string, StoredSession>();
  readonly #retained = new Map<string, StubMessage>();

  /** How many messages wait for a subscriber, or for its acknowledgement. */
  get held(): number {
    return [...this.#sessions.values()].reduce(
      (sum, each) => sum + each.waiting.length + each.inFlight.size,
      0,
    );
  }

  /** As a sensor would. Anything but text goes as JSON. */
  publish(topic: string, given: unknown, { retain = false } = {}): void {
    const payload = typeof given === "string" ? given : JSON.stringify(given);
    if (retain) this.#retained.set(topic, { topic, payload, retain });
    for (const session of this.#sessions.values()) {
      if (![...session.subscriptions.values()].some((each) => each.labelsOf(topic))) continue;
      session.waiting.push({ topic, payload, retain: false });
      session.sendWaiting();
    }
  }

  /** Called by the network for each connection. */
  acceptWire({ stream }: Wire): void {
    const { parser, generate } = mqttPackets();
    let login: IConnectPacket | undefined;
    let session = new StoredSession();
    const send = (packet: Packet): void => void (stream.writable && stream.write(generate(packet, login)));
    const packets = parser().on("packet", (packet) => {
      const { messageId = 0 } = packet;
      if (packet.cmd === "connect") {
        const stored = this.#sessions.get((login = packet).clientId);
        stored?.client?.hangUp();
        if (stored && !packet.clean) session = stored;
        this.#sessions.set(packet.clientId, session);
        session.client = {
          send,
          hangUp: () => stream.destroy(),
          window: packet.properties?.receiveMaximum ?? 20,
        };
        session.waiting.unshift(...session.inFlight.values());
        session.inFlight.clear();
        send({ cmd: "connack", reasonCode: 0, returnCode: 0, sessionPresent: session === stored });
      } else if (packet.cmd === "subscribe") {
        send({ cmd: "suback", messageId, granted: packet.subscriptions.map(({ qos }) => qos) });
        for (const { topic } of packet.subscriptions) this.#subscribe(session, new TopicPattern(topic));
      } else if (packet.cmd === "unsubscribe") {
        for (const filter of packet.unsubscriptions) session.subscriptions.delete(filter);
      } else if (packet.cmd === "publish") {
        this.#take(packet);
        send({ cmd: "puback", messageId, reasonCode: 0 });
      } else if (packet.cmd === "puback") session.inFlight.delete(messageId);
      else if (packet.cmd === "pingreq") send({ cmd: "pingresp" });
      else if (packet.cmd === "disconnect") delete login?.will;
      session.sendWaiting();
    });
    stream.on("data", (data: Buffer) => packets.parse(data));
    stream.on("end", () => stream.end()).on("error", () => {});
    stream.on("close", () => {
      if (session.client?.send === send) session.client = undefined;
      if (login?.clean) session.subscriptions.clear();
      if (login?.will) this.#take(login.will);
    });
  }

  #subscribe(session: StoredSession, pattern: TopicPattern): void {
    session.subscriptions.set(pattern.filter, pattern);
    for (const message of this.#retained.values())
      if (pattern.labelsOf(message.topic)) session.waiting.push(message);
  }

  #take({
    topic,
    payload,
    retain = false,
  }: {
    topic: string;
    payload: string | Buffer;
    retain?: boolean;
  }): void {
    if (this.messages.length < MOST_RECORDED) this.messages.push({ topic, payload: String(payload), retain });
    this.publish(topic, String(payload), { retain });
  }
}
