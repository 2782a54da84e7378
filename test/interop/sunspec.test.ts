import { readFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import {
  eventually,
  freePort,
  PYTHON,
  ROOT,
  runCli,
  start,
  startCli,
  startWorker,
  tempFolder,
} from "../support/processes.ts";
import { startPrometheus } from "./prometheus/server.ts";

const folderWithJob = (t, options) =>
  tempFolder(t, {
    "jobs/solar.ts": `import { pollSunSpec } from "pollwright/modbus";
      export default pollSunSpec(${JSON.stringify({ requestTimeout: "20s", staleAfter: "5m", ...options })});`,
  });

test("a job reads a device that pymodbus encodes and serves", async (t) => {
  const port = await freePort();
  await start(t, PYTHON, [join(ROOT, "test/interop/peers/sunspec_server.py"), port]).waitFor(/ready/);
  const cwd = folderWithJob(t, { endpoint: `tcp:127.0.0.1:${port}`, unit: 126 });
  const { code, stdout, stderr } = await runCli(t, ["invoke", "solar"], { cwd });
  t.is(code, 0, stderr);
  const { models, unknownModels } = JSON.parse(stdout);
  const [common, inverter, strings] = models.map(({ points }) => points);
  t.deepEqual(common, { Mn: "Müller Solar", Md: "M12", Opt: null, Vr: "4.1", SN: "0042", DA: 126 });
  t.like(inverter, { AphB: 6.25, PPVphAB: null, PhVphC: 229.25, W: 4140, VAr: -120, WH: 8e6, TmpCab: 41.5 });
  t.like(inverter, { St: "MPPT", StVnd: null, Evt1: 0x10004, EvtVnd4: null });
  t.deepEqual(unknownModels, [{ id: 64900, address: 50131, length: 3 }]);
  t.deepEqual(
    strings.module,
    Array.from({ length: 12 }, (_, at) => ({
      ...{ ID: at + 1, IDStr: `PV${at + 1}`, DCA: 8.01, DCV: (4001 + at) / 10, DCW: 3010 + 10 * at },
      ...{ DCWH: null, Tms: null, Tmp: -1 - at, DCSt: "MPPT", DCEvt: 0 },
    })),
  );
});

test("a real Prometheus accepts the readings' names, and every panel finds its data", async (t) => {
  const simulator = startCli(t, ["simulate", "--sunspec", "--listen", "tcp:0:interface=127.0.0.1"]);
  const [endpoint] = await simulator.waitFor(/tcp:127\.0\.0\.1:\d+/);
  const worker = await startWorker(t, [], { cwd: folderWithJob(t, { endpoint, every: "1s" }) });
  const prometheus = await startPrometheus(t, [worker.url]);

  const { panels, templating } = JSON.parse(readFileSync(join(ROOT, "dashboards/sunspec.json"), "utf8"));
  const [, choices] = /^label_values\((.*), job_name\)$/.exec(templating.list.at(-1).query);
  const [jobName] = await eventually(async () => {
    const names = await prometheus.api("label/job_name/values", { "match[]": choices });
    return names.length > 0 && names;
  });
  for (const { title, targets = [] } of panels) {
    for (const { expr } of targets) {
      const query = expr.replaceAll("$job_name", jobName).replaceAll("$__range", "1h");
      await t.notThrowsAsync(prometheus.numbers(query), title);
    }
  }

  const readings = (await worker.scrape()).match(/^(# \w+ )?sunspec_.*\n/gm).join("");
  const file = join(tempFolder(t, { readings }), "readings");
  t.like(await start(t, "sh", ["-c", 'promtool check metrics < "$0"', file]).exited, { code: 0, stderr: "" });
});

test("mbpoll sees the example's limit in the simulated inverter's registers, and the inverter held down", async (t) => {
  const simulator = startCli(t, ["simulate", "--sunspec", "--listen", "tcp:0:interface=127.0.0.1"]);
  const [endpoint, port] = await simulator.waitFor(/tcp:127\.0\.0\.1:(\d+)/);
  const [, controls] = await simulator.waitFor(/(\d+)-\d+ +SunSpec 123/);
  // A busy machine must neither time a request out, nor outlast the revert timer.
  const examples = ["sunspec.ts", "export-limit.ts"].map((name) => [
    `jobs/${name}`,
    readFileSync(join(ROOT, "jobs", name), "utf8")
      .replace("unit: 1", '$&, requestTimeout: "20s"')
      .replace("RvrtTms: 30", "$&0"),
  ]);
  const options = { cwd: tempFolder(t, Object.fromEntries(examples)), env: { SUNSPEC_ENDPOINT: endpoint } };
  // Under invoke there are no readings, so it writes its safe value.
  const { code, stderr } = await runCli(t, ["invoke", "export-limit"], options);
  t.is(code, 0, stderr);
  const flags = ["-1", "-0", "-o", 10, "-r", Number(controls) + 5, "-c", 5, "-p", port, "127.0.0.1"];
  const { stdout } = await start(t, "mbpoll", flags).exited;
  const words = [...stdout.matchAll(/^\[\d+\]:\s+(\d+)/gm)].map(([, word]) => Number(word));
  t.deepEqual(words, [1000, 0xffff, 300, 0xffff, 1]);
  const { models } = JSON.parse((await runCli(t, ["invoke", "sunspec"], options)).stdout);
  t.like(models[1].points, { W: 800, St: "THROTTLED" });
});

test("a setting is written to a device that pymodbus serves", async (t) => {
  const port = await freePort();
  await start(t, PYTHON, [join(ROOT, "test/interop/peers/sunspec_server.py"), port]).waitFor(/ready/);
  const job = `import { sunSpec } from "pollwright/modbus";
    export default {
      use: { device: sunSpec("tcp:127.0.0.1:${port}", { unit: 126, requestTimeout: "20s" }) },
      run: ({ use }) => use.device.write(1, { DA: 7 }).then(() => use.device.read(1)),
    };`;
  const { stdout, stderr } = await runCli(t, ["invoke", "set"], {
    cwd: tempFolder(t, { "jobs/set.ts": job }),
  });
  t.like(JSON.parse(stdout || "{}"), { SN: "0042", DA: 7 }, stderr);
});
