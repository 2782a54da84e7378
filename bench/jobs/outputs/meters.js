import { postgres, remoteWrite } from "pollwright/outputs";
import { note, wallNow } from "../../support/probe.js";
import { JOBS, NAMES, valueOf } from "../../support/readings.js";

const { RECEIVER, EVERY = "1s", OPTIONS = "{}" } = process.env;

const meters = JOBS.map((name, job) => ({
  name,
  every: EVERY,
  run({ scheduledAt, count, gauge }) {
    note(wallNow() - scheduledAt, count);
    for (let at = 0; at < NAMES.length; at++) gauge(NAMES[at], valueOf(10 * job + at, scheduledAt));
  },
}));

const options = { name: "out", workerMetrics: false, ...JSON.parse(OPTIONS) };
const output = () =>
  RECEIVER.startsWith("postgres:") ? postgres(RECEIVER, { name: "out" }) : remoteWrite(RECEIVER, options);

export default RECEIVER ? [...meters, output()] : meters;
