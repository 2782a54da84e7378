import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { atMost, compare, printRows, ratios } from "../support/figures.js";
import {
  ask,
  observe,
  observeNative,
  resultOf,
  scratchFolder,
  startNative,
  startPeer,
  startWorker,
} from "../support/processes.js";
import { NAMES } from "../support/readings.js";

const HOUR = 3_600_000;

async function perReading(env, seconds) {
  const worker = await startWorker("outputs", { ...env, POLLWRIGHT_DATA_DIR: scratchFolder() });
  const figures = await observe(worker, seconds);
  return { ...figures, cpuMicroseconds: figures.cpuMicroseconds / NAMES.length };
}

export async function outputs({ runs, seconds }) {
  const receiver = await startPeer("receiver.js");
  const address = `127.0.0.1:${receiver.port}`;
  const RECEIVER = `http://${address}/write`;
  const ours = (env) => () => perReading(env, seconds);
  const config = {
    scrape_configs: [{ job_name: "a", scrape_interval: "1s", static_configs: [{ targets: [address] }] }],
  };
  const flags = [
    "-promscrape.config=scrape.json",
    `-remoteWrite.url=${RECEIVER}`,
    "-httpListenAddr=127.0.0.1:0",
  ];
  const rows = await compare(runs, {
    "one bare timer": async () =>
      observe(await startPeer("bare-timer.js", { JOBS: 1000, EVERY: 1000 }), seconds),
    "Pollwright, no output": ours({}),
    "Pollwright, remoteWrite": ours({ RECEIVER }),
    vmagent: () =>
      observeNative(startNative("vmagent", flags, { "scrape.json": JSON.stringify(config) }), seconds, () =>
        ask(receiver, "scraped"),
      ),
  });
  await receiver.stop();
  printRows(rows, ["cpuMicroseconds", "megabytes", "p99", "missed"]);
  const [floor, without, sending, vmagent] = Object.values(rows);
  const added = (key) => sending[key] - without[key];
  atMost("CPU added for a reading / vmagent's", added("cpuMicroseconds") / vmagent.cpuMicroseconds, 0.75);
  atMost("megabytes added", added("megabytes"), 40);
  atMost("p99 drift / the bare timer's", ratios(sending, floor, "p99"), 2);
}

/** 10,000 series at 10 Hz. With `--seconds 60`, each run holds the close of one window. */
export async function aggregate({ runs, seconds }) {
  const receiver = await startPeer("receiver.js");
  const RECEIVER = `http://127.0.0.1:${receiver.port}/write`;
  const windows = (every) => ({ RECEIVER, OPTIONS: JSON.stringify({ aggregate: { every } }) });
  const ours = (env) => () => perReading({ EVERY: "100ms", ...env }, seconds);
  const contenders = {
    "no output": ours({}),
    "every reading sent": ours({ RECEIVER }),
    "means of 1 m": ours(windows("1m")),
    "means of 1 m, a tenth of the readings": ours({ ...windows("1m"), EVERY: "1s" }),
  };
  const rows = await compare(runs, contenders, { sideBySide: true });
  await receiver.stop();
  printRows(rows, ["cpuMicroseconds", "megabytes", "missed"]);
  const [without, sending, means, slower] = Object.values(rows);
  const added = (row) => row.cpuMicroseconds - without.cpuMicroseconds;
  atMost("CPU added by aggregating / by sending", added(means) / added(sending), 0.33);
  atMost("memory / with a tenth of the readings", ratios(means, slower, "megabytes"), 1.2);
}

/** One run: it takes minutes to make the hour's queue. The jobs go on while it drains. */
export async function backlog() {
  const DATA_DIR = scratchFolder();
  const { readings } = await resultOf("backlog.js", { DATA_DIR, OUTAGE: HOUR });
  const files = readdirSync(DATA_DIR, { recursive: true }).map((path) => statSync(join(DATA_DIR, path)).size);
  const receiver = await startPeer("receiver.js", { DOWN: "yes" });
  const RECEIVER = `http://127.0.0.1:${receiver.port}/write`;
  const worker = await startWorker("outputs", { RECEIVER, POLLWRIGHT_DATA_DIR: DATA_DIR });
  const queued = async () => {
    const status = await (await fetch(`http://127.0.0.1:${worker.port}/api/jobs?limit=0`)).json();
    return status.outputs[0].queuedReadings;
  };
  const draining = await observe(worker, 0, async () => {
    receiver.child.send("up");
    while ((await queued()) > 30_000) await sleep(1000);
  });
  await receiver.stop();
  printRows({ draining: { ...draining, readings } }, ["readings", "seconds", "p99", "missed", "megabytes"]);
  atMost("bytes a reading on disk", files.reduce((sum, size) => sum + size) / readings, 14);
  atMost("seconds to drain", draining.seconds, 300);
  atMost("missed intervals", draining.missed, 0);
}
