import { setTimeout as sleep } from "node:timers/promises";
import { atMost, printRows } from "../support/figures.js";
import { measureFromOutside, resultOf, scratchFolder, startPeer, startWorker } from "../support/processes.js";

const DAY = 86_400_000;
const SYNC_EVERY = 300_000;

/** One whole period, with both workers at once: Linux counts each one's writes. */
export async function disk() {
  const receiver = await startPeer("receiver.js");
  const RECEIVER = `http://127.0.0.1:${receiver.port}/write`;
  const written = async (POLLWRIGHT_SYNC_EVERY) => {
    const env = { RECEIVER, POLLWRIGHT_SYNC_EVERY, POLLWRIGHT_DATA_DIR: scratchFolder() };
    const worker = measureFromOutside(await startWorker("small-box", env));
    await sleep(10_000);
    const before = worker.writtenBytes();
    await sleep(SYNC_EVERY);
    const bytes = worker.writtenBytes() - before;
    await worker.stop();
    if (bytes === 0) throw new Error("Linux counted no writes: set TMPDIR to a folder on a disk");
    return { megabytesADay: (bytes * DAY) / SYNC_EVERY / 1e6 };
  };
  const [usual, sparing] = await Promise.all([written("1s"), written(`${SYNC_EVERY}ms`)]);
  await receiver.stop();
  printRows({ "by default": usual, "--sync-every 5m": sparing }, ["megabytesADay"]);
  atMost("megabytes a day", sparing.megabytesADay, 200);
}

export async function link() {
  const metered = { aggregate: { every: "1m", stats: ["mean", "min", "max"] }, sendEvery: "5m" };
  const sent = (JOBS, options) => resultOf("metered-link.js", { JOBS, OPTIONS: JSON.stringify(options) });
  const rows = {
    "2 jobs, every reading": await sent(2, {}),
    "2 jobs, metered": await sent(2, metered),
    "2 jobs of 14, metered": await sent(14, metered),
    "2 jobs, metered, no worker metrics": await sent(2, { ...metered, workerMetrics: false }),
  };
  printRows(rows, ["megabytesAMonth"]);
  atMost("megabytes a month", rows["2 jobs of 14, metered"].megabytesAMonth, 100);
}
