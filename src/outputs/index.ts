export type { Output } from "../jobs/definition/outputs.ts";
export { defineOutput, type OutputDefinition, type SendContext } from "./define-output.ts";
export type { HttpOutputOptions } from "./http-receiver.ts";
export { influx } from "./influx/influx.ts";
export type { HomeAssistantOptions } from "./mqtt/home-assistant.ts";
export { mqtt, type MqttOptions } from "./mqtt/mqtt.ts";
export type { OutputOptions } from "./output.ts";
export { remoteWrite, type RemoteWriteOptions } from "./remote-write/remote-write.ts";
export { RefusedError } from "./sending/sender.ts";
