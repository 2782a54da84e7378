import { readFileSync } from "node:fs";
import { join } from "node:path";
import { findSample } from "../../../src/testing/samples.ts";
import { eventually, startWorker, tempFolder } from "../../support/processes.ts";

export const JOB_NAMES = ["a", "b", "c", "d", "e", "f"];

/** For a test that allows no lost slot. On a busy machine a move can take more than a second. */
export const UNHURRIED = { every: 3000 };

/** Six jobs on five devices. Each run, and each opening and closing of a device, is a line in one file. */
const JOBS = `import { appendFileSync } from "node:fs";
import { defineJob, defineResource } from "pollwright";
const note = (line: object) =>
  appendFileSync(process.env.JOURNAL!, JSON.stringify({ ...line, pid: process.pid, at: Date.now() }) + "\\n");
const device = (key: string) =>
  defineResource({ kind: "device", key, open: () => note({ opened: key }), bind() {}, close: () => note({ closed: key }) });
export default ${JSON.stringify(JOB_NAMES)}.map((name) =>
  defineJob({
    name,
    every: process.env.EVERY!,
    use: { device: device(name === "b" ? "a" : name) },
    run({ scheduledAt, count, input }) {
      if (input === undefined) note({ job: name, slot: scheduledAt, count });
      return process.pid;
    },
  }));`;

/** Real workers that share one job folder, and write down what they do. */
export class FleetOfProcesses {
  constructor(t, args, { env = {}, every = 1000, files = {} } = {}) {
    const folder = tempFolder(t, { "jobs/all.ts": JOBS, journal: "", ...files });
    Object.assign(this, { t, every, path: join(folder, "journal") });
    this.args = ["--jobs", join(folder, "jobs"), ...args];
    this.env = { ...env, JOURNAL: this.path, EVERY: `${every}ms`, POLLWRIGHT_TOKEN: "secret" };
  }

  get journal() {
    return readFileSync(this.path, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  }

  async join(args = []) {
    const worker = await startWorker(this.t, [...this.args, ...args], { env: this.env });
    const headers = { "content-type": "application/json", authorization: "Bearer secret" };
    return Object.assign(worker, {
      pid: worker.child.pid,
      metric: async (name, labels = {}) => findSample(await worker.scrape(), name, labels),
      probe: async (path) => (await fetch(worker.url + path)).status,
      async rpc(method, params) {
        const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
        return (await fetch(`${worker.url}/rpc`, { method: "POST", headers, body })).json();
      },
    });
  }

  runsOf(name) {
    return this.journal.filter(({ job }) => job === name);
  }

  jobsOf(worker) {
    return JOB_NAMES.filter((name) => this.runsOf(name).at(-1)?.pid === worker.pid);
  }

  /** Waits until these workers have an even share each, and every job has run on one of them since. */
  async settle(workers, names = JOB_NAMES) {
    const isEven = async (worker) =>
      (await worker.metric("pollwright_cluster_jobs_owned")) === JOB_NAMES.length / workers.length;
    await eventually(async () => (await Promise.all(workers.map(isEven))).every(Boolean), "even shares");
    const since = Date.now();
    await eventually(() => names.every((name) => this.runsOf(name).at(-1)?.at > since), "every job to run");
  }

  /** For each job: how many slots ran twice, and how many between its first and last got no run. */
  tally() {
    const tally = { twice: 0, lost: 0 };
    for (const name of JOB_NAMES) {
      const slots = this.runsOf(name).map(({ slot }) => slot);
      tally.twice += slots.length - new Set(slots).size;
      tally.lost += (Math.max(...slots) - Math.min(...slots)) / this.every + 1 - new Set(slots).size;
    }
    return tally;
  }

  /** The devices that were opened while another process had them, unless that one was killed or frozen. */
  overlaps(...excused) {
    const holders = new Map();
    return this.journal.flatMap(({ opened, closed, pid }) => {
      if (closed && holders.get(closed) === pid) holders.delete(closed);
      if (!opened) return [];
      const holder = holders.get(opened);
      holders.set(opened, pid);
      return holder && !excused.some((worker) => worker.pid === holder) ? [opened] : [];
    });
  }
}
