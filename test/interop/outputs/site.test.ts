import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { eventually, ROOT, startWorker, tempFolder } from "../../support/processes.ts";
import { postgresql } from "./postgresql.ts";
import { prometheus } from "./receivers.ts";

/** The example, with time running faster. */
const SITE = readFileSync(join(ROOT, "jobs/site.ts"), "utf8")
  .replace('"5s"', '"200ms"')
  .replace('"1m"', '"2s", grace: "1s"')
  .replace('"15m"', '"4s", grace: "1s"');
/** Each meter's total rises by 1 each millisecond. */
const TENANTS = `export default [1, 2, 3].map((n) => ({ name: "tenant-" + n, every: "200ms", align: true, staleAfter: "5s",
  run({ gauge, counter, scheduledAt }) {
    gauge("tenant_power_watts", 10_000 * n);
    counter("tenant_energy_kwh", scheduledAt);
  } }));`;

test("the site example's means and energy reach Prometheus and PostgreSQL through a kill", async (t) => {
  const [metrics, database] = await Promise.all([prometheus(t), postgresql(t)]);
  await Promise.all([metrics.start(), database.start()]);
  const cwd = tempFolder(t, { "jobs/site.ts": SITE, "jobs/tenants.ts": TENANTS });
  const env = { METRICS_URL: `${metrics.url}/api/v1/write`, BILLING_URL: database.url() };
  const rows = (name) =>
    database.sql(
      `select time, value from readings where name = '${name}' and job = 'tenant-1' order by time`,
    );
  const increases = () => rows("tenant_energy_kwh_increase");

  const killed = await startWorker(t, [], { cwd, env });
  await eventually(async () => (await increases()).length > 0);
  await killed.stop("SIGKILL");
  const { length } = await increases();
  const worker = await startWorker(t, [], { cwd, env });
  await eventually(async () => (await increases()).length >= length + 2);
  t.notRegex(await worker.scrape(), /outcome="(refused|unconfirmed|late)"\} [1-9]/);
  await worker.stop();

  const totals = new Map((await rows("tenant_energy_kwh")).map(({ time, value }) => [+time, value]));
  for (const { time, value } of await increases()) t.is(value, totals.get(+time) - totals.get(time - 4000));
  const means = await metrics.held("site_power_watts");
  t.deepEqual([new Set(means.values()), means.size >= 5], [new Set([60_000]), true]);
  t.is([...(await metrics.held("site_power_high")).values()].at(-1), 1);
  t.notRegex(worker.stdout, /load is high/, "the alarm is raised once, and survives the kill");
});
