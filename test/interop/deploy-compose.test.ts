import { existsSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import test from "ava";
import { parse } from "yaml";
import { eventually, ROOT, start, startCli, startWorker, tempFolder } from "../support/processes.ts";

const { services } = parse(readFileSync(join(ROOT, "compose.yaml"), "utf8"));
const mountsOf = ({ volumes = [] }) =>
  volumes
    .map((volume) => volume.split(":"))
    .map(([source, target]) => ({ source: join(ROOT, source), target }));

test("every mounted path exists, and every port stays on loopback", (t) => {
  for (const service of Object.values(services)) {
    for (const { source } of mountsOf(service)) t.true(existsSync(source), source);
    for (const port of service.ports ?? []) t.regex(port, /^127\.0\.0\.1:/);
  }
});

test("promtool accepts Prometheus's files as they are mounted", async (t) => {
  const files = mountsOf(services.prometheus).map(({ source, target }) => [
    basename(target),
    readFileSync(source),
  ]);
  const cwd = tempFolder(t, Object.fromEntries(files));
  const { code, stdout, stderr } = await start(t, "promtool", ["check", "config", "prometheus.yml"], { cwd })
    .exited;
  t.is(code, 0, stdout + stderr);
});

test("the worker's job reads the simulated meter", async (t) => {
  const meter = startCli(t, ["simulate", "--listen", "tcp:0:interface=127.0.0.1"]);
  const [METER] = await meter.waitFor(/tcp:127\.0\.0\.1:\d+/);
  const [{ source }] = mountsOf(services.worker);
  const worker = await startWorker(t, ["--jobs", source], { env: { METER, POLLWRIGHT_TOKEN: "" } });
  const [, volts] = await eventually(async () =>
    /^meter_voltage_volts\S+ (.*)$/m.exec(await worker.scrape()),
  );
  t.true(Math.abs(volts - 230) < 5);
});
