import type * as MqttPacket from "mqtt-packet";
import { loadPackage } from "../../base/load-package.ts";

let loaded: typeof MqttPacket | undefined;

/** On first use, so that only a worker that speaks MQTT pays for it. */
export function mqttPackets(): typeof MqttPacket {
  if (loaded) return loaded;
  loaded = loadPackage<typeof MqttPacket>("mqtt-packet");
  // Or its first packet builds 65,536 buffers.
  Object.assign(loaded.writeToStream, { cacheNumbers: false });
  return loaded;
}
