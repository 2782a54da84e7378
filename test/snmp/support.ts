import { join } from "node:path";
import { pollSnmp } from "pollwright/snmp";
import { FakeSnmpAgent, testWorker } from "pollwright/testing";
import { ROOT } from "../support/processes.ts";

export const ENDPOINT = "udp:switch:161";
export const MIBS = join(ROOT, "test/fixtures/snmp");
export const ACME = "1.3.6.1.4.1.32473";

/** `count` rows of one column, whose values are their indexes times `factor`. */
export const rowsOf = (count, factor = 1, column = "") =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`${column && `${column}.`}${at + 1}`, (at + 1) * factor]),
  );

/** A worker whose one job, "job", polls a fake agent when `poll()` is called. */
export async function polling(t, agentOptions, options) {
  const agent = new FakeSnmpAgent({ mibs: MIBS, ...agentOptions });
  const job = pollSnmp({ endpoint: ENDPOINT, timeout: "1h", staleAfter: "1d", ...options });
  const worker = await testWorker({ jobs: { job }, network: { [ENDPOINT]: agent } });
  t.teardown(() => worker.stop());
  return {
    agent,
    worker,
    poll: () => worker.call("job"),
    /** The requests of one poll, and how long it took. */
    async watchPoll() {
      const [from, began] = [agent.requests.length, worker.clock.now()];
      const values = await worker.call("job");
      return { values, requests: agent.requests.slice(from), took: worker.clock.now() - began };
    },
    /** The readings' lines in a scrape, without the job's name. */
    readings: async (name = "") =>
      (await worker.metrics())
        .split("\n")
        .filter((line) => line && line.startsWith(name) && !/^(#|pollwright_)/.test(line))
        .map((line) => line.replace(/job_name="job",?/, "").replace("{}", "")),
    warnings: () =>
      worker.logs
        .filter(({ level }) => level === "warn")
        .map(({ msg }) => msg)
        .join("\n"),
  };
}
