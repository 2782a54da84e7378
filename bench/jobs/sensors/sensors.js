import { subscribeMqtt } from "pollwright/mqtt";
import { remoteWrite } from "pollwright/outputs";

const { BROKER, RECEIVER } = process.env;

export default [
  subscribeMqtt({ name: "sensors", url: BROKER, topic: "site/{sensor}", points: { celsius: "t" } }),
  remoteWrite(RECEIVER, { name: "out", workerMetrics: false }),
];
