import type { Packet } from "mqtt-packet";
import type { Wire } from "../../net/network.ts";
import { mqttPackets } from "../../protocols/mqtt/packets.ts";

const MOST_RECORDED = 100_000;

export interface StubMessage {
  readonly topic: string;
  readonly payload: string;
  readonly retain: boolean;
}

/** A broker for `testWorker`'s network. It lets anyone in, and records what they publish, and their wills. */
export class MqttBrokerStub {
  /** The first 100,000, in the order they came. */
  readonly messages: StubMessage[] = [];

  /** Called by the network for each connection. */
  acceptWire({ stream }: Wire): void {
    const { parser, generate } = mqttPackets();
    let will: StubMessage | undefined;
    const answer = (packet: Packet): void => void stream.write(generate(packet, { protocolVersion: 5 }));
    const packets = parser().on("packet", (packet) => {
      if (packet.cmd === "connect") {
        will = packet.will && toMessage(packet.will);
        answer({ cmd: "connack", reasonCode: 0, sessionPresent: false });
      } else if (packet.cmd === "publish") {
        this.#record(toMessage(packet));
        answer({ cmd: "puback", messageId: packet.messageId ?? 0, reasonCode: 0 });
      } else if (packet.cmd === "pingreq") answer({ cmd: "pingresp" });
      else if (packet.cmd === "disconnect") will = undefined;
    });
    stream.on("data", (data: Buffer) => packets.parse(data));
    stream.on("end", () => stream.end()).on("error", () => {});
    stream.on("close", () => will && this.#record(will));
  }

  #record(message: StubMessage): void {
    if (this.messages.length < MOST_RECORDED) this.messages.push(message);
  }
}

function toMessage(sent: { topic: string; payload: string | Buffer; retain?: boolean }): StubMessage {
  return { topic: sent.topic, payload: String(sent.payload), retain: sent.retain ?? false };
}
