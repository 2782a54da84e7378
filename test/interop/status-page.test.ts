import { existsSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import test from "ava";
import { chromium } from "playwright-core";
import { freePort, startCli, startWorker, tempFolder } from "../support/processes.ts";

const MARKUP = '<img src="x" onerror="document.title=1"> & <b>bold</b>';

const plant = (deadPort) => ({
  "plant.ts": `import { defineJob, JobError } from "pollwright";
    import { modbus } from "pollwright/modbus";
    import { z } from "zod";
    let runs = 0;
    export default [
      defineJob({ name: "counter", every: "200ms", run: () => ({ runs: ++runs }) }),
      defineJob({ name: ${JSON.stringify(MARKUP)}, every: "200ms", run() { throw new Error(${JSON.stringify(MARKUP)}); } }),
      defineJob({ name: "unplugged", every: "1h", use: { plc: modbus("tcp:127.0.0.1:${deadPort}") }, run() {} }),
      defineJob({ name: "valve", input: z.object({ open: z.boolean() }), run({ input }) {
        if (!input.open) throw new JobError("LOCKED", "it is locked open");
        return input;
      } }),
    ];`,
});

let browser;

test.before(async () => {
  const folders = process.env.PATH.split(delimiter);
  const executablePath = folders.map((folder) => join(folder, "chromium")).find(existsSync);
  if (!executablePath) throw new Error("chromium is not on PATH: install it");
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
  ];
  browser = await chromium.launch({ executablePath, args });
});

test.after.always(() => browser?.close());

/** Opens a worker's page. `faults` gathers script errors, policy violations and requests to anywhere else. */
async function visit(t, { files, env, ...contextOptions } = {}) {
  const folder = tempFolder(t, files ?? plant(await freePort()));
  const worker = await startWorker(t, ["--watch", "--jobs", folder, "--data-dir", tempFolder(t)], { env });
  const page = await browser.newPage(contextOptions);
  t.teardown(() => page.close());
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /policy|trusted/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(worker.url) || faults.push(request.url()));
  await page.goto(worker.url);
  const row = (name) => page.locator("#jobs tbody tr", { has: page.getByText(name, { exact: true }) });
  return { worker, folder, page, faults, row, names: () => page.locator("#jobs .name").allTextContents() };
}

test.serial("it shows jobs and connections live, failing first, and text stays text", async (t) => {
  const { page, faults, row, names, worker } = await visit(t);
  await row(MARKUP).locator(".slot.failed").first().waitFor();
  t.is((await names())[0], MARKUP);
  t.is(await row(MARKUP).locator(".error pre").textContent(), MARKUP);
  t.is(await page.locator("#jobs img, #jobs b").count(), 0);
  t.is(await page.title(), "1 failing · Pollwright");

  const result = row("counter").locator(".result summary");
  await result.filter({ hasText: "runs" }).waitFor();
  await result.filter({ hasNotText: await result.textContent() }).waitFor();
  await page.locator("#connections tbody tr", { hasText: /Down\s+in .*refused/is }).waitFor();
  t.deepEqual(faults, []);

  await worker.stop();
  await page.getByRole("alert").getByText("does not answer").waitFor();
});

test.serial("it filters, pauses and runs by keyboard alone", async (t) => {
  const { page, faults, row, names, worker } = await visit(t);
  const { keyboard } = page;
  const focused = () => page.locator(":focus").getAttribute("aria-label");
  async function tabTo(label) {
    for (let presses = 0; presses < 20 && (await focused()) !== label; presses++) await keyboard.press("Tab");
    t.is(await focused(), label);
  }
  await row("counter").waitFor();
  await keyboard.type("/count");
  await row("valve").waitFor({ state: "detached" });
  t.deepEqual(await names(), ["counter"]);
  await tabTo("Pause: counter");
  await keyboard.press("Enter");
  await row("counter").getByText("Paused").waitFor();
  t.regex(await worker.scrape(), /^pollwright_job_paused\{job_name="counter"\} 1$/m);
  t.is(await focused(), "Resume: counter");

  await keyboard.type("/valve");
  await row("valve").waitFor();
  await tabTo("Run now: valve");
  for (const [input, answer] of [
    ['{"open": 1}', "invalid input: open:"],
    ['{"open": false}', "valve failed: it is locked open (LOCKED)"],
    ['{"open": true}', 'valve returned { "open": true }'],
  ]) {
    await page.locator(".run:focus:not([aria-disabled=true])").waitFor();
    await keyboard.press("Enter");
    await keyboard.press("ControlOrMeta+A");
    await keyboard.type(input);
    await keyboard.press("Tab");
    await keyboard.press("Enter");
    await page.locator("#outcome").getByText(answer).waitFor();
  }
  t.deepEqual(faults, []);
});

test.serial("it asks for the token, and keeps it for the tab", async (t) => {
  const { page, row, names } = await visit(t, { env: { POLLWRIGHT_TOKEN: "sésame" } });
  const field = page.getByLabel("Token");
  await field.fill("wrong");
  await field.press("Enter");
  await page.getByText("That token is wrong.").waitFor();
  t.deepEqual(await names(), []);
  await field.fill("sésame");
  await field.press("Enter");
  await row("counter").waitFor();
  await page.reload();
  await page.getByRole("button", { name: "Run now: counter" }).click();
  await page.locator("#outcome").getByText("counter returned").waitFor();
});

test.serial("it fits a phone, and follows the dark scheme", async (t) => {
  const { page, row } = await visit(t, {
    viewport: { width: 360, height: 740 },
    isMobile: true,
    colorScheme: "dark",
  });
  await row(MARKUP).locator(".error summary").click();
  t.is(await page.evaluate("document.documentElement.scrollWidth"), 360);
  const brightness = async () =>
    Number(/\d+/.exec(await page.evaluate("getComputedStyle(document.documentElement).backgroundColor")));
  t.true((await brightness()) < 50);
  await page.emulateMedia({ colorScheme: "light" });
  t.true((await brightness()) > 200);
});

test.serial("of 10,000 jobs it holds one page, and finds the one that fails", async (t) => {
  const files = {
    "fleet.ts": `export default Array.from({ length: 10_000 }, (_, at) => ({
      name: "meter-" + at, every: "1000d", runAtStart: at === 9999, run() { throw new Error("no reply"); } }));`,
  };
  const { page, row, names } = await visit(t, { files });
  await row("meter-9999").getByText("Failing").waitFor();
  t.like(await names(), ["meter-9999", "meter-0"]);
  t.is((await names()).length, 50);
  await page.getByRole("button", { name: "Next" }).click();
  await page.getByText("51–100 of 10,000").waitFor();
  await page.getByRole("button", { name: "Failing 1" }).click();
  await page.getByText("1–1 of 1", { exact: true }).waitFor();
  t.deepEqual(await names(), ["meter-9999"]);
});

const TEXT = JSON.stringify(MARKUP);

test.serial("a job's page is reached by keyboard, fits a phone, and plots gaps as gaps", async (t) => {
  const simulator = startCli(t, ["simulate", "--listen", `tcp:${await freePort()}:interface=127.0.0.1`]);
  const [endpoint] = await simulator.waitFor(/tcp:127\.0\.0\.1:\d+/);
  const files = {
    "meter.ts": `import { pollModbus } from "pollwright/modbus";
      let runs = 0;
      export default pollModbus({
        name: ${TEXT}, labels: { site: "north" }, endpoint: "${endpoint}", every: "200ms", state: { note: ${TEXT} },
        points: { volts: { table: "input", address: 0, type: "float32", unit: ${TEXT}, labels: { note: ${TEXT} } } },
        after(_, { gauge }) {
          if (++runs % 5 === 0) throw new Error(${TEXT});
          gauge("runs", runs);
        },
      });`,
    "other.ts": "export default { run() {} };",
  };
  const { page, faults, row } = await visit(t, { files, viewport: { width: 360, height: 740 } });
  await row("other").waitFor();
  await page.keyboard.type("/site=north");
  await row("other").waitFor({ state: "detached" });
  while ((await page.locator(":focus").textContent()) !== MARKUP) await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");

  const reading = (name) => page.locator("#readings tbody tr", { hasText: name });
  await reading("runs")
    .getByRole("img", { name: /gaps: 2/ })
    .waitFor();
  t.regex(await reading("runs").locator("path").getAttribute("d"), /L.*M.*L/);
  t.is(await reading("volts").locator(".unit").textContent(), MARKUP);
  t.regex(await page.locator("#points tbody tr").innerText(), /input 0-1\s+43[\dA-F]{2} [\dA-F]{4}\s+2\d\d/);
  t.true((await page.locator("#errors li").first().textContent()).endsWith(MARKUP));
  t.deepEqual(JSON.parse(await page.locator("#state pre").textContent()), { note: MARKUP });
  t.is(await page.title(), `${MARKUP} · Pollwright`);
  t.is(await page.locator("main img").count(), 0);
  t.is(await page.evaluate("document.documentElement.scrollWidth"), 360);
  t.deepEqual(faults, []);
});

test.serial("it shows an output's trouble, and an edit that was refused until it is mended", async (t) => {
  const meter = 'export default { every: "200ms", run: ({ gauge }) => gauge("volts", 230) };';
  const cloud = `import { remoteWrite } from "pollwright/outputs";
    export default remoteWrite("http://127.0.0.1:${await freePort()}/write", { name: ${TEXT} });`;
  const { page, faults, folder } = await visit(t, { files: { "meter.ts": meter, "cloud.ts": cloud } });
  const output = page.locator("#outputs tbody tr", { hasText: /Failing.*queued, oldest.*refused/is });
  t.is(await output.locator(".name").textContent(), MARKUP);

  writeFileSync(join(folder, "meter.ts"), `\n${meter}}`);
  await page
    .locator("#refused")
    .getByText(/meter\.ts:2:/)
    .waitFor();
  writeFileSync(join(folder, "meter.ts"), meter);
  await page.locator("#refused").waitFor({ state: "hidden" });
  t.deepEqual(faults, []);
});

test.serial("it names the files that are left out, and why", async (t) => {
  const files = { "pump.ts": "export default {{" };
  const { page, faults } = await visit(t, { files, env: { POLLWRIGHT_KEEP_GOING: "true" } });
  await page.locator("#refused", { hasText: /are left out.*pump\.ts:1:.*Not running.*pump\.ts/s }).waitFor();
  t.deepEqual(faults, []);
});
