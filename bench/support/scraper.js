import { once } from "node:events";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { median } from "./figures.js";

async function open(port, headers, path = "/metrics") {
  const [response] = await once(get({ host: "127.0.0.1", port, path, headers }), "response");
  if (response.statusCode !== 200) throw new Error(`${path} got status ${response.statusCode}`);
  return response;
}

/** Scrapes with gzip, by default every 5 s. */
export async function scrape(port, seconds, period = 5000) {
  const lengths = [];
  for (const end = performance.now() + seconds * 1000; performance.now() < end - 1000;) {
    const began = performance.now();
    await once((await open(port, { "accept-encoding": "gzip" })).resume(), "end");
    lengths.push((performance.now() - began) / 1000);
    await sleep(Math.max(0, Math.min(began + period, end) - performance.now()));
  }
  return { scrapeSeconds: median(lengths) };
}

/** Reads plain text at about 160 kB/s. */
export async function scrapeSlowly(port, seconds) {
  const response = await open(port);
  for (let left = seconds * 10; left > 0; left--) await sleep(100).then(() => response.read(16_384));
  response.destroy();
}

/** Asks once a second for what an open status page asks for. */
export async function watchStatus(port, seconds) {
  for (let left = seconds; left > 0; left--) {
    const response = await open(port, {}, "/api/jobs?limit=50");
    await Promise.all([once(response.resume(), "end"), sleep(1000)]);
  }
}
