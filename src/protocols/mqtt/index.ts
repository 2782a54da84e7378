export type { MqttClientOptions } from "./address.ts";
export { mqttClient, type MqttHandle } from "./client.ts";
export { type MqttPoint, subscribeMqtt, type SubscribeMqttOptions } from "./subscribe-mqtt.ts";
