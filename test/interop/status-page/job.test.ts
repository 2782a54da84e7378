import { writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { shareChromium } from "../../support/chromium.ts";
import { eventually } from "../../support/processes.ts";
import { asyncua } from "../opcua/server.ts";
import { MARKUP, modbusSimulator, ONCE, QUOTED_MARKUP, serve, simulator, visit } from "./support.ts";

shareChromium(test);

/** Each job is called by its test, so no slot can be missed. */
const CALLED = 'every: "1000d", requestTimeout: "1m", timeout: "2m"';
const VOLTS = 'table: "input", address: 0, type: "float32"';

/** Calls the job of an open page. Points are gathered only once the page has asked. */
async function poll({ shows, worker }, job) {
  await shows("#jobs .name", [job]);
  return worker.call(job);
}

test.serial("it is reached by keyboard, fits a phone, and plots a gap only where a run failed", async (t) => {
  const { endpoint } = await modbusSimulator(t);
  const files = {
    "meter.ts": `import { pollModbus } from "pollwright/modbus";
      let runs = 0;
      export default pollModbus({
        name: ${QUOTED_MARKUP}, labels: { site: "north" }, endpoint: "${endpoint}", ${CALLED}, state: { note: ${QUOTED_MARKUP} },
        points: { volts: { ${VOLTS}, unit: ${QUOTED_MARKUP}, labels: { note: ${QUOTED_MARKUP} }, help: "Mains voltage" } },
        after(_, { gauge }) {
          if (++runs === 6) throw new Error(${QUOTED_MARKUP});
          gauge("runs", runs);
          gauge("total", 178342.25);
        },
      });`,
    "other.ts": "export default { run() {} };",
  };
  const { page, shows, row, lists, filterBy, tabTo } = await visit(t, files, {
    viewport: { width: 360, height: 740 },
  });
  await filterBy("site=north");
  await lists([MARKUP]);
  await tabTo(MARKUP);
  await page.keyboard.press("Enter");
  await shows("#readings", /no readings/);

  const plot = row("runs", "readings").locator("svg");
  for (let run = 1; run <= 8; run++) {
    await page.getByRole("button", { name: "Run now", disabled: false }).press("Enter");
    await shows("#outcome", run === 6 ? /failed/ : /returned/);
    await page.keyboard.press("Escape");
    if (run === 5) await plot.and(page.getByLabel(/1 to 5 in .*gaps: 0/)).waitFor();
  }
  await plot.and(page.getByLabel(/1 to 8 in .*gaps: 1/)).waitFor();
  t.regex(await plot.locator("path").getAttribute("d"), /^M[^M]*L[^M]*M[^M]*L[^M]*$/);
  await shows(row("total", "readings").locator("b"), ["178342.25"]);
  await shows(row("volts", "readings").locator("b"), /^2\d\d(\.\d{1,6})?$/);
  await shows(row("volts", "readings").locator(".unit"), [MARKUP]);
  await shows("#points tbody tr", /input 0-143[\dA-F]{2} [\dA-F]{4}.*2\d\d/);
  t.true((await page.locator("#errors li").textContent()).endsWith(MARKUP));
  t.deepEqual(JSON.parse(await page.locator("#state pre").textContent()), { note: MARKUP });
  t.true((await page.title()).endsWith(`${MARKUP} · Pollwright`));
  t.is(await page.locator("main img").count(), 0);
  t.is(await page.evaluate("document.documentElement.scrollWidth"), 360);

  await filterBy("mains");
  await shows("#readings .name, #points .name", ["volts", "volts"]);
});

test.serial(
  "an outage spares a point that is not due, a pause marks values as old, and an edit clears them",
  async (t) => {
    const device = await modbusSimulator(t);
    const meter = (points) => `import { pollModbus } from "pollwright/modbus";
    export default pollModbus({ endpoint: "${device.endpoint}", ${CALLED}, points: { ${points} } });`;
    const first =
      meter(`volts: { ${VOLTS} }, serial: { table: "holding", address: 72, type: "uint32", every: "10m" },
    idle: { table: "holding", address: 900, type: "uint16", kind: "counter" }`);
    const tab = await visit(t, { "meter.ts": first }, { job: "meter" });
    const { page, shows, row, worker } = tab;
    await poll(tab, "meter");
    await shows(row("idle", "points"), /Guarded.*is 0/);

    await page.getByRole("button", { name: "Pause" }).press("Enter");
    await shows(row("volts", "points").locator(".last .quiet"), /^2\d\d/);
    await shows(row("volts", "readings").locator(".value.quiet"), /^2\d\d/);
    await shows(row("volts", "points").locator(".age"), /ago/);
    await page.getByRole("button", { name: "Resume" }).press("Enter");
    await shows(row("volts", "readings").locator(".value:not(.quiet)"), /^2\d\d/);

    writeFileSync(join(worker.folder, "meter.ts"), first.replace("volts", "mains"));
    await shows("#points .name", []);
    await poll(tab, "meter");
    await shows("#readings .name", ["mains", "serial"]);

    await device.stop("SIGKILL");
    await poll(tab, "meter");
    await shows("#points tr:has(.bad) .name", ["mains", "idle"]);
    await shows(row("serial", "points").locator(".last"), /^\d+$/);

    writeFileSync(
      join(worker.folder, "meter.ts"),
      `export default { ${ONCE}, run: ({ gauge }) => gauge("amps", 1) };`,
    );
    await shows("#points", []);
    await poll(tab, "meter");
    await shows("#readings .name", ["amps"]);
  },
);

test.serial("it shows the points of every driver, and marks each list that is cut", async (t) => {
  const [server, agent, inverter, api] = await Promise.all([
    asyncua(t),
    simulator(t, "snmp", "simulate", "--listen", "udp:127.0.0.1:0"),
    modbusSimulator(t, "--sunspec"),
    serve(t, (_, answer) => answer.end('{"total": 1234567.5, "load": "7%"}')),
  ]);
  const tab = await visit(t, {
    "site.ts": `import { pollHttp } from "pollwright";
      import { pollSunSpec } from "pollwright/modbus";
      import { pollOpcUa } from "pollwright/opcua";
      import { pollSnmp } from "pollwright/snmp";
      const [node, many] = ["ns=2;s=Boiler.Float", (length) => Array.from({ length }, (_, at) => at)];
      export default [
        pollOpcUa({ name: "boiler", ${CALLED}, endpoint: "${server.endpoint}", security: "none",
          points: { third: { node, scale: 1 / 3 }, shifted: { node, offset: 1e7 }, absent: "ns=2;s=Gone" } }),
        pollSnmp({ name: "switch", ${CALLED}, endpoint: "${agent.endpoint}", profiles: ["system", "interfaces"] }),
        pollHttp({ name: "api", ${CALLED}, url: "http://127.0.0.1:${api}", points: { total: "total", load: { path: "load", unit: "%" }, absent: "totl" } }),
        pollSunSpec({ name: "inverter", ${CALLED}, endpoint: "${inverter.endpoint}" }),
        { name: "wide", use: { rack: { kind: "rack", key: "one", details: many(203).map(String), open() {}, bind() {} } },
          run: ({ gauge }) => many(2001).forEach((at) => gauge("cell", at, { at })) },
      ];`,
    "rooms.ts": `import { checkPoints, defineDriver } from "pollwright/driver";
      import { z } from "zod";
      export default defineDriver({
        deviceOptions: [],
        device: () => ({ kind: "radio", key: "one", open() {}, bind() {} }),
        plan: (options) => ({ points: checkPoints(options, { fields: { tag: z.string() }, locate: ({ tag }) => ({ address: tag, where: tag }) }) }),
        async listen(_, inbox, { plan: { points: [point] } }) {
          const say = (room, read) => inbox.hear(read, { labels: { room } });
          const timer = setInterval(() => {
            say("hall", (out) => out.value(point, 21.5));
            say("cellar", (out) => out.value(point, 9));
          }, 100);
          await new Promise((done) => inbox.signal.addEventListener("abort", done)).finally(() => clearInterval(timer));
        },
      })({ points: { celsius: "T" } });`,
  });
  const { page, shows, row, worker } = tab;
  async function look(job) {
    await page.goto(`${worker.url}/?job=${job}`);
    await eventually(async () => !(await poll(tab, job)).error);
  }

  await look("boiler");
  await shows("#readings .value b", ["0.083333336", "10000000.25"]);
  await shows(row("third", "points"), /Floatns=2;s=Boiler\.Float0\.25.*0\.083333336$/);
  await shows(page.locator("#points tbody tr").first(), /^absent.*BadNodeIdUnknown/);

  await look("switch");
  await shows(row("system_name", "points"), /sysName at 1\.3\.6\.1\.2\.1\.1\.5\.0demo-switch/);
  await shows(row("interface_in_bytes_total", "points"), /Counter64.*ifHCInOctets.*1: \d+, 2: \d+/);

  await look("api");
  await shows("#readings .value", ["1234567.5 ", "7 %"]);
  await shows(row("absent", "points"), /did you mean "total"/);
  await shows(row("api"), /1 point could not be read/);

  await look("inverter");
  await shows("#points .pager", /^1–50 of 2\d\d/);
  await page.locator("#readings").getByRole("button", { name: "Next" }).first().press("Enter");
  await shows("#readings .pager", /^51–6\d of 6\d/);
  await shows("#points .pager", /^1–50 of/);

  await look("wide");
  await page.locator("#readings .name").first().waitFor();
  await page.goto(`${page.url()}&page=41`);
  await shows("#readings tbody tr", /at=2000.*no plot: past the first 2,000 series/);
  await shows("#resources pre", /199\n {2}and 3 more/);

  await page.goto(`${worker.url}/?job=rooms`);
  await shows("#points tbody tr", /room=hall.*21\.5/);
  await shows("#points tbody tr", /room=cellar.*9/);
  await shows("#jobs button", ["Pause"]);
});
