import { atMost, compare, printRows, ratios } from "../support/figures.js";
import { observe, resultOf, startPeer, startWorker } from "../support/processes.js";
import { scrape, scrapeSlowly, watchStatus } from "../support/scraper.js";

const COLUMNS = ["p99", "p999", "missed", "cpuMicroseconds", "megabytes", "scrapeSeconds"];

async function scraped(starting, seconds, disturb = () => {}) {
  const running = await starting;
  const both = () => Promise.all([scrape(running.port, seconds), disturb(running.port, seconds)]);
  return observe(running, seconds, async () => (await both())[0]);
}

export async function drift({ runs, seconds }) {
  const load = { JOBS: 10_000, EVERY: 1000, SECONDS: seconds };
  const rows = await compare(runs, {
    "one bare timer, no metrics": async () => observe(await startPeer("bare-timer.js", load), seconds),
    "Pollwright, scraped": () => scraped(startWorker("ticks", load), seconds),
    "Pollwright, scraped, status page open": () => scraped(startWorker("ticks", load), seconds, watchStatus),
    "Pollwright, busy thread, slow scraper": () =>
      scraped(startWorker("ticks", { ...load, BUSY_THREAD: "yes" }), seconds, scrapeSlowly),
    "Twisted, no metrics": () => resultOf("looping_call.py", load),
    "setTimeout and prom-client, scraped": () => scraped(startPeer("prom-timers.js", load), seconds),
  });
  printRows(rows, COLUMNS);
  const [floor, ours, watched, , twisted] = Object.values(rows);
  atMost("p99 drift / the bare timer's", ratios(ours, floor, "p99"), 2);
  atMost("p99 drift with the status page / without", ratios(watched, ours, "p99"), 1.1);
  atMost("p99 drift / Twisted's", ratios(ours, twisted, "p99"), 1);
  atMost("missed intervals", ours.missed, 0);
  atMost("seconds a scrape", ours.scrapeSeconds, 0.5);
  atMost("peak megabytes", ours.megabytes, 150);
  const values = Object.fromEntries(Object.entries(rows).map(([name, { p99 }]) => [name, p99]));
  return { title: "p99 drift of 10,000 one-second jobs (log scale)", unit: "ms", values, logarithmic: true };
}

export async function rate({ runs, seconds }) {
  const load = { JOBS: 10_000, EVERY: 100 };
  const rows = await compare(runs, {
    "one bare timer, no metrics": async () => observe(await startPeer("bare-timer.js", load), seconds),
    "Pollwright, scraped": () => scraped(startWorker("ticks", load), seconds),
  });
  printRows(rows, COLUMNS);
  atMost("missed at 100,000 ticks a second", rows["Pollwright, scraped"].missed, 0);
}

export async function scale({ runs, seconds }) {
  const load = { JOBS: 100_000, EVERY: 1000, READING: "yes" };
  const rows = await compare(runs, {
    "one bare timer, no metrics": async () => observe(await startPeer("bare-timer.js", load), seconds),
    "100,000 jobs, a reading each": () => scraped(startWorker("ticks", load), seconds),
    "10,000 of them": () => scraped(startWorker("ticks", { ...load, JOBS: 10_000 }), seconds),
  });
  printRows(rows, [...COLUMNS, "readySeconds"]);
  const [floor, many, few] = Object.values(rows);
  atMost("p99 drift / the bare timer's", ratios(many, floor, "p99"), 1.5);
  atMost("missed intervals", many.missed, 0);
  atMost("peak megabytes", many.megabytes, 230);
  for (const key of ["readySeconds", "megabytes", "scrapeSeconds"])
    atMost(`${key}, 100,000 / 10,000`, ratios(many, few, key), 12);
}

export async function precise({ runs, seconds }) {
  const load = { JOBS: 1, EVERY: 10, SECONDS: seconds };
  const rows = await compare(runs, {
    precise: async () => observe(await startWorker("ticks", { ...load, PRECISE: "yes" }), seconds),
    ordinary: async () => observe(await startWorker("ticks", load), seconds),
    Twisted: () => resultOf("looping_call.py", load),
  });
  printRows(rows, ["p50", "p99", "worst", "missed", "cpuPercent"]);
  atMost("p50 in ms", rows.precise.p50, 0.2);
  atMost("p99 / Twisted's", rows.precise.p99 / rows.Twisted.p99, 0.5);
  atMost("percent of a core", rows.precise.cpuPercent, 5);
}
