import { setTimeout as sleep } from "node:timers/promises";
import { atMost, compare, printRows } from "../support/figures.js";
import {
  ask,
  freePort,
  observe,
  observeNative,
  scratchFolder,
  startNative,
  startPeer,
  startWorker,
} from "../support/processes.js";

const RATE = 5000;

/** Mosquitto has its default limits, so what a slow subscriber cannot take is lost. */
async function withBroker(use) {
  const port = await freePort();
  const config = `listener ${port} 127.0.0.1\nallow_anonymous true\n`;
  const broker = startNative("mosquitto", ["-c", "m.conf"], { "m.conf": config });
  await sleep(1000);
  const sensors = await startPeer("sensors.js", { PORT: port, RATE });
  return use(port, sensors).finally(() => sensors.stop().then(broker.stop));
}

/** Gives a metric once it has reached its goal, or after about 5 s. */
async function reach({ port }, pattern, goal) {
  for (const end = performance.now() + 5000; ; await sleep(100)) {
    const value = Number(pattern.exec(await (await fetch(`http://127.0.0.1:${port}/metrics`)).text())?.[1]);
    if (value >= goal || performance.now() > end) return value;
  }
}

export async function mqtt({ runs, seconds }) {
  const receiver = await startPeer("receiver.js");
  const RECEIVER = `http://127.0.0.1:${receiver.port}/write`;
  async function ours(port, sensors) {
    const env = { BROKER: `mqtt://127.0.0.1:${port}`, RECEIVER, POLLWRIGHT_DATA_DIR: scratchFolder() };
    const worker = await startWorker("sensors", env);
    await reach(worker, /connection_up\{.*\} (\d+)/, 1);
    await sleep(500);
    await ask(sensors, "start");
    const figures = await observe(worker, 0, async () => {
      const before = await ask(sensors, "count");
      await sleep(seconds * 1000);
      const published = await ask(sensors, "stop");
      const ended = performance.now();
      const lost = published - (await reach(worker, /messages_total\{.*"ok"\} (\d+)/, published));
      return { messages: published - before, lost, lagSeconds: (performance.now() - ended) / 1000 };
    });
    const { cpuMicroseconds, ticks, messages } = figures;
    return { ...figures, cpuMicroseconds: (cpuMicroseconds * ticks) / messages, aSecond: messages / seconds };
  }
  async function bare(port, sensors) {
    const client = startNative(
      "mosquitto_sub",
      ["-h", "127.0.0.1", "-p", port, "-V", 5, "-q", 1, "-t", "site/+"],
      {},
    );
    await ask(sensors, "start");
    return observeNative(client, seconds, () => ask(sensors, "count"));
  }
  const rows = await compare(runs, {
    Pollwright: () => withBroker(ours),
    mosquitto_sub: () => withBroker(bare),
  });
  await receiver.stop();
  printRows(rows, ["aSecond", "lost", "lagSeconds", "cpuMicroseconds", "megabytes", "p99", "missed"]);
  atMost("messages lost", rows.Pollwright.lost, 0);
  atMost("intervals that other jobs missed", rows.Pollwright.missed, 0);
}
