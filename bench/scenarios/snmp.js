import { setTimeout as sleep } from "node:timers/promises";
import { atMost, compare, printRows, ratios } from "../support/figures.js";
import {
  freePort,
  measureFromOutside,
  observe,
  observeNative,
  startNative,
  startPeer,
  startWorker,
} from "../support/processes.js";
import { scrape } from "../support/scraper.js";

/** What the profile `interfaces` reads in each poll of these switches. */
const [IF, IFX] = ["1.3.6.1.2.1.2.2.1", "1.3.6.1.2.1.31.1.1.1"];
const COUNTERS = [6, 7, 10, 11]
  .map((arc) => `${IFX}.${arc}`)
  .concat([13, 14, 19, 20].map((arc) => `${IF}.${arc}`));
const GAUGES = [`${IF}.7`, `${IF}.8`, `${IFX}.15`];

async function withSwitches(count, use) {
  const switches = await startPeer("switches.js", { DEVICES: count });
  return use(switches.said.ports).finally(switches.stop);
}

function exporterConfig() {
  const lookups = [{ labels: ["index"], labelname: "interface", oid: `${IFX}.1`, type: "DisplayString" }];
  const metrics = [...COUNTERS, ...GAUGES].map((oid, at) => ({
    ...{
      name: `interface_column_${at}`,
      oid,
      type: COUNTERS.includes(oid) ? "counter" : "gauge",
      help: "A column.",
    },
    ...{ indexes: [{ labelname: "index", type: "gauge" }], lookups },
  }));
  return JSON.stringify({ ports: { walk: [...COUNTERS, ...GAUGES, `${IFX}.1`], metrics } });
}

/** Fetches each URL once in every `period`, with gzip, until `stop()`. `polls` counts the switches that were shown. */
function keepScraping(urls, period) {
  const scraper = { polls: 0, isOn: true, stop: () => (scraper.isOn = false) };
  const began = performance.now();
  const loop = async (url, at) => {
    for (let next = began + (period * at) / urls.length; scraper.isOn; next += period) {
      await sleep(Math.max(0, next - performance.now()));
      const text = await fetch(url)
        .then((response) => response.text())
        .catch(() => "");
      scraper.polls += text.match(/^interface_(up|column_9)\{.*index="48"/gm)?.length ?? 0;
    }
  };
  urls.forEach(loop);
  return scraper;
}

/** Each switch is polled and scraped once a second. */
export async function snmp({ runs, seconds }) {
  const measure = async (program, urls) => {
    const scraper = keepScraping(urls, 1000);
    await sleep(6000);
    return observeNative(program, seconds, () => scraper.polls).finally(scraper.stop);
  };
  const rows = await withSwitches(30, (ports) =>
    compare(runs, {
      async "Pollwright, pollSnmp"() {
        const worker = await startWorker("switches", { PORTS: String(ports), EVERY: "1s" });
        return measure(measureFromOutside(worker), [`http://127.0.0.1:${worker.port}/metrics`]);
      },
      async snmp_exporter() {
        const address = `127.0.0.1:${await freePort()}`;
        const args = ["--config.file=snmp.yml", `--web.listen-address=${address}`];
        const exporter = startNative("prometheus-snmp-exporter", args, { "snmp.yml": exporterConfig() });
        return measure(
          exporter,
          ports.map((port) => `http://${address}/snmp?module=ports&target=127.0.0.1:${port}`),
        );
      },
    }),
  );
  printRows(rows, ["cpuMicroseconds", "aSecond", "megabytes"]);
  atMost(
    "CPU a poll and its scrape / snmp_exporter's",
    ratios(...Object.values(rows), "cpuMicroseconds"),
    0.5,
  );
}

/** Jobs at 100 ms look on while 1,000 switches are polled every 10 s, and scraped every 15 s. */
export async function network({ runs, seconds }) {
  const rows = await withSwitches(1000, (ports) =>
    compare(runs, {
      "one bare timer": async () =>
        observe(await startPeer("bare-timer.js", { JOBS: 100, EVERY: 100 }), seconds),
      async "Pollwright, beside 1,000 switches"() {
        const worker = await startWorker("switches", {
          PORTS: String(ports),
          EVERY: "10s",
          ONLOOKERS: "yes",
        });
        const url = `http://127.0.0.1:${worker.port}/metrics`;
        await sleep(16_000);
        return observe(worker, 0, async () => {
          const { scrapeSeconds } = await scrape(worker.port, Math.max(seconds, 30), 15_000);
          const text = await (await fetch(url)).text();
          const counts = text.match(
            /(?<=^pollwright_job_(missed_intervals_total\{job_name="switch.*|runs_total\{.*"(error|timeout)")\} )\d+$/gm,
          );
          return { scrapeSeconds, pollsLost: counts.reduce((sum, count) => sum + Number(count), 0) };
        });
      },
    }),
  );
  printRows(rows, ["p50", "p99", "worst", "missed", "pollsLost", "cpuPercent", "megabytes", "scrapeSeconds"]);
  const [floor, ours] = Object.values(rows);
  atMost("polls that were missed or failed", ours.pollsLost, 0);
  atMost("other jobs' p99 drift / the bare timer's", ratios(ours, floor, "p99"), 2);
}
