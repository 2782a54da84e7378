import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { shareChromium } from "../../support/chromium.ts";
import { eventually } from "../../support/processes.ts";
import { mosquitto } from "../outputs/receivers.ts";
import {
  deadPort,
  MARKUP,
  modbusSimulator,
  ONCE,
  QUOTED_MARKUP,
  serve,
  simulator,
  visit,
} from "./support.ts";

shareChromium(test);

test.serial(
  "a run that is stuck says so, with the slots that it costs and the age of its result",
  async (t) => {
    const { shows, row } = await visit(t, {
      "waits.ts": `let runs = 0;
      export default { every: "100ms", timeout: "1h", run: () => (runs++ ? new Promise(() => {}) : "first") };`,
    });
    await shows(row("waits"), /Stuck.*busy .*A run is stuck.*by overrun.* ago: "first"/);
  },
);

test.serial("a silent peer of any protocol is named, and its errors are one line with a count", async (t) => {
  const [plc, agent] = await Promise.all([
    modbusSimulator(t),
    simulator(t, "snmp", "simulate", "--listen", "udp:127.0.0.1:0"),
  ]);
  const [api, closed] = [
    `http://127.0.0.1:${await serve(t, () => {})}`,
    `http://127.0.0.1:${await deadPort(t)}`,
  ];
  const { page, shows, row, lists } = await visit(t, {
    "site.ts": `import { http, pollHttp } from "pollwright";
      import { pollModbus, shareModbus } from "pollwright/modbus";
      import { pollSnmp } from "pollwright/snmp";
      const quick = { every: "500ms", requestTimeout: "200ms" };
      export default [
        pollModbus({ name: "meter", ...quick, endpoint: "${plc.endpoint}", points: { volts: { table: "input", address: 0, type: "float32" } } }),
        shareModbus({ name: "gateway", endpoint: "${plc.endpoint}", listen: "tcp:0:interface=127.0.0.1" }),
        pollSnmp({ name: "switch", ...quick, endpoint: "${agent.endpoint}", points: { uptime: "1.3.6.1.2.1.1.3.0" } }),
        pollHttp({ name: "gone", every: "500ms", url: "${closed}", points: { watts: "watts" } }),
        { name: "weather", every: "500ms", use: { api: http("${api}", { requestTimeout: "200ms" }) }, run: ({ use }) => use.api.json("/") },
      ];`,
  });
  await shows(row("gateway"), /shares tcp:.*0 masters on tcp:/);
  await shows(row(plc.endpoint, "connections"), /Connected/);
  for (const { child } of [plc, agent]) child.kill("SIGSTOP");
  for (const peer of [plc.endpoint, agent.endpoint, api])
    await shows(row(peer, "connections"), /No answer.*failing: .*Check its power/);
  await shows(row(closed, "connections"), /Down.*Check that it runs/);
  await shows("title", /4 connections in trouble/);

  await row(agent.endpoint, "connections").getByRole("link").press("Enter");
  await lists(["switch"]);
  await page.goto(new URL("?job=weather", page.url()).href);
  await shows("#errors li", /, \d+ times: GET .* timed out/);
  t.is(await page.locator("#errors li").count(), 1);
});

test.serial("what outputs lose shows at the top, far above them", async (t) => {
  const port = await serve(t, (asked, answer) =>
    asked.resume().on("end", () => answer.writeHead(400).end("out of order sample")),
  );
  const broker = await mosquitto(t, { settings: "max_qos 0" });
  await broker.start();
  const files = {
    "fleet.ts": `export default Array.from({ length: 60 }, (_, at) => ({ name: "m" + at, run() {} }));`,
    "meter.ts": `export default { every: "200ms", run: ({ gauge }) => gauge("volts", 230) };`,
    "logger.ts": `let runs = 0;
      export default { every: "200ms", run: ({ gauge }) => gauge("level", 1, {}, { at: Date.now() - (runs++ % 2) * 60_000 }) };`,
    "flood.ts": `export default { run({ gauge }) { for (let at = 0; at < 5000; at++) gauge("noise", Math.random(), { at }); } };`,
    "outputs.ts": `import { defineOutput, mqtt, remoteWrite } from "pollwright/outputs";
      export default [
        remoteWrite("http://127.0.0.1:${await deadPort(t)}/write", { name: ${QUOTED_MARKUP} }),
        remoteWrite("http://127.0.0.1:${port}/write", { name: "strict", jobs: "meter", onChange: true, workerMetrics: false }),
        ${broker.output('{ name: "broker", jobs: "meter" }')},
        defineOutput({ name: "means", jobs: "logger", aggregate: { every: "1s" }, send() {} }),
      ];`,
  };
  const { page, shows, row, worker } = await visit(t, files, { flags: ["--queue-limit", "1MiB"] });
  await eventually(async () => {
    await worker.call("flood");
    return /outcome="overflow".* [1-9]/.test(await worker.scrape());
  });
  await shows(
    row(MARKUP, "outputs"),
    /Failing.*queued, oldest.*dropped: [\d,]+ overflow.*ECONNREFUSED.*Check that.*--queue-limit/,
  );
  await shows(row("strict", "outputs"), /Lost readings.*reduced by onChange.*1 series refused.*volts/);
  await shows(row("broker", "outputs"), /Unconfirmed.*\d unconfirmed, none dropped.*did not say/);
  await shows(
    row("means", "outputs"),
    /Lost readings.*reduced by aggregate, dropped: \d+ late.*Last dropped/,
  );
  await shows("title", /1 output not delivering.*3 outputs with losses/);
  await page.getByRole("link", { name: "outputs with losses" }).press("Enter");
  await eventually(async () => (await page.locator("#outputs").boundingBox()).y < 720);
  t.true((await page.locator("#troubles").boundingBox()).y >= 0);
});

test.serial("it shows an edit that was refused, with its line, until it is mended", async (t) => {
  const meter = `export default { ${ONCE}, run() {} };`;
  const { shows, worker } = await visit(t, { "meter.ts": meter });
  for (const [text, fault] of [
    [`\n${meter}}`, /meter\.ts:2:/],
    [`// evry\nexport default {\n  evry: "1s",\n  run() {},\n};`, /meter\.ts:3: unknown option "evry"/],
    [
      `\n\n\nimport { pollMeter } from "pollwright";\nexport default pollMeter({});`,
      /meter\.ts:4: .*'pollMeter'/,
    ],
  ]) {
    writeFileSync(join(worker.folder, "meter.ts"), text);
    await shows("#refused li", fault);
  }
  await shows("title", /1 fault in a refused edit/);
  writeFileSync(join(worker.folder, "meter.ts"), meter);
  await shows("#refused", []);
});

test.serial("it names the files that are left out, and why", async (t) => {
  const { shows } = await visit(t, { "pump.ts": "export default {{" }, { flags: ["--keep-going"] });
  await shows("#refused", /are left out.*pump\.ts:1:.*Not running.*pump\.ts/s);
});
