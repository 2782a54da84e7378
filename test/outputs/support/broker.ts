import { generate, parser } from "mqtt-packet";

/** A broker whose answers a test chooses. test/interop/outputs.test.ts holds the sender to Mosquitto. */
export class ScriptedBroker {
  logins = [];
  messages = [];
  newestVersion = 5;
  loginCode = 0;
  /** Says whether it hangs up on a login. */
  hangsUp = () => false;
  /** As MQTT 5.0 announces them. */
  limits = {};
  /** Gives a reason code for a message, or "hang up". */
  answer = () => 0;
  #send;

  acceptWire({ stream }) {
    let protocolVersion;
    const send = (this.#send = (packet) => stream.write(generate(packet, { protocolVersion })));
    const packets = parser().on("packet", ({ cmd, messageId, ...packet }) => {
      if (cmd === "connect") {
        this.logins.push(packet);
        if (this.hangsUp(packet, this.logins.length)) return stream.end();
        protocolVersion = Math.min(packet.protocolVersion, this.newestVersion);
        const { retainAvailable = true, maximumQoS = 1 } = this.limits;
        const willCode =
          packet.will?.retain && !retainAvailable ? 0x9a : packet.will?.qos > maximumQoS ? 0x9b : 0;
        const code = protocolVersion < packet.protocolVersion ? 1 : this.loginCode || willCode;
        send({ cmd: "connack", reasonCode: code, returnCode: code, properties: this.limits });
      } else if (cmd === "publish") {
        const message = { topic: packet.topic, payload: String(packet.payload), retain: packet.retain };
        const reasonCode = this.answer(message);
        if (reasonCode === "hang up") return stream.end();
        if (reasonCode < 0x80) this.messages.push({ ...message, qos: packet.qos });
        if (packet.qos > 0) send({ cmd: "puback", messageId, reasonCode });
      } else if (cmd === "pingreq") send({ cmd: "pingresp" });
    });
    stream.on("data", (data) => stream.writable && packets.parse(data));
    stream.on("end", () => stream.end()).on("error", () => {});
  }

  publish(topic, payload) {
    this.#send({ cmd: "publish", topic, payload });
  }

  /** The payloads of the topics that match. */
  json(topic) {
    return this.messages.filter((each) => topic.test(each.topic)).map(({ payload }) => JSON.parse(payload));
  }
}
