import { checkPoints, defineDriver, defineResource } from "pollwright/driver";
import { defineOutput } from "pollwright/outputs";
import { testWorker } from "pollwright/testing";
import * as z from "zod";

/** A driver whose `poll` or `listen` the test writes. */
export function driverWith(parts) {
  return defineDriver({
    deviceOptions: ["host"],
    device: ({ host = "a" }) =>
      defineResource({ kind: "test", key: host, open: () => ({}), bind: (it) => it }),
    plan: (options) => ({
      points: checkPoints(options, {
        fields: { tag: z.string() },
        locate: ({ tag }) => ({ address: tag, where: tag }),
      }),
    }),
    ...parts,
  });
}

/** Runs the job under the name "job", beside an output named "out". */
export async function running(t, job, options = {}) {
  const receiver = { isAway: false };
  const out = defineOutput({
    send() {
      if (receiver.isAway) throw new Error("it is away");
    },
  });
  const worker = await testWorker({ jobs: { job, out }, wallTime: Date.UTC(2026, 0, 1), ...options });
  t.teardown(() => worker.stop());
  return {
    worker,
    receiver,
    series: async () =>
      (await worker.metrics())
        .split("\n")
        .filter((line) => /^(?!pollwright_|#)./.test(line))
        .map((line) => line.replace(/job_name="job",?/, ""))
        .sort(),
    warnings: () => worker.logs.filter(({ level }) => level === "warn").map(({ msg }) => msg),
  };
}
