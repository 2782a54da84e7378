import { once } from "node:events";
import { existsSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { delimiter, join } from "node:path";
import test from "ava";
import { chromium } from "playwright-core";
import { startEtcd } from "../cluster/support/etcd.ts";
import { openInFirefox } from "../support/firefox.ts";
import { eventually, freePort, startCli, startWorker, tempFolder } from "../support/processes.ts";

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

const QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"].map(
  (part) => `--disable-${part}`,
);

function program(name) {
  const path = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
  if (!path) throw new Error(`${name} is not on PATH: install it`);
  return path;
}

let browser;

test.before(async () => {
  browser = await chromium.launch({ executablePath: program("chromium"), args: QUIET });
});

test.after.always(() => browser?.close());

async function workerOn(t, files, { env, flags = [] } = {}) {
  const folder = tempFolder(t, files ?? plant(await freePort()));
  const args = ["--watch", "--jobs", folder, "--data-dir", tempFolder(t), ...flags];
  return Object.assign(await startWorker(t, args, { env }), { folder });
}

/** Opens a page. `faults` gathers script errors, policy violations and requests to anywhere else. */
async function open(t, url, contextOptions) {
  const page = await browser.newPage(contextOptions);
  t.teardown(() => page.close());
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /policy|trusted/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => request.url().startsWith(url) || faults.push(request.url()));
  await page.goto(url);
  const row = (name) => page.locator("#jobs tbody tr", { has: page.getByText(name, { exact: true }) });
  return { page, faults, row, names: () => page.locator("#jobs .name").allTextContents() };
}

async function visit(t, { files, env, flags, ...options } = {}) {
  const worker = await workerOn(t, files, { env, flags });
  return { worker, folder: worker.folder, ...(await open(t, worker.url, options)) };
}

async function serve(t, handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.teardown(() => server.close().closeAllConnections());
  return server.address().port;
}

test.serial("it shows jobs and connections live, failing first, and text stays text", async (t) => {
  const { page, faults, row, names, worker } = await visit(t);
  await row(MARKUP).locator(".slot.failed").first().waitFor();
  t.is((await names())[0], MARKUP);
  t.is(await row(MARKUP).locator(".error pre").textContent(), MARKUP);
  t.is(await page.locator("#jobs img, #jobs b").count(), 0);
  t.is(await page.title(), "1 job failing, 1 connection in trouble · Pollwright");

  const result = row("counter").locator(".result summary");
  await result.filter({ hasText: "runs" }).waitFor();
  await result.filter({ hasNotText: await result.textContent() }).waitFor();
  await page.locator("#connections tbody tr", { hasText: /Down.*refused.*Check that it runs/is }).waitFor();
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
  t.regex(await page.locator("#outcome").textContent(), /or the worker restarts/);

  await keyboard.type("/valve");
  await row("valve").waitFor();
  await tabTo("Run now: valve");
  await keyboard.press("Enter");
  await page.getByRole("dialog").getByText("open: boolean").waitFor();
  for (const [input, answer] of [
    ['{"open": 1}', "invalid input: open:"],
    ['{"open": false}', "valve failed: it is locked open (LOCKED)"],
    ['{"open": true}', 'valve returned { "open": true }'],
  ]) {
    await page.getByLabel("Input as JSON").focus();
    await keyboard.press("ControlOrMeta+A");
    await keyboard.type(input);
    await keyboard.press("Tab");
    await keyboard.press("Enter");
    await page
      .locator(answer.includes("returned") ? "#outcome" : "dialog[open]")
      .getByText(answer)
      .waitFor();
  }
  t.is(await focused(), "Run now: valve");
  await keyboard.press("Escape");
  t.is(await page.locator("#outcome").textContent(), "");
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
  await page.goto(`${page.url()}?job=countre`);
  await page.getByText('no job named "countre"').waitFor();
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
  await page.getByRole("button", { name: "Next" }).last().click();
  await row("meter-49").waitFor();
  t.is(await page.locator("#jobs nav").first().locator(":focus").textContent(), "Next");
  t.true((await row("meter-49").boundingBox()).y > 0);

  // The paused job belongs on the first page now, but its row stays under the pointer.
  await row("meter-52").getByText("Pause").dblclick();
  await row("meter-52").getByText("Paused").waitFor();
  await page.getByText("The order waits").waitFor();
  await page.mouse.down();
  await page.mouse.up();
  await page.locator("#outcome").getByText("meter-52 is resumed").waitFor();

  await page.reload();
  await page.getByText("51–100 of 10,000").first().waitFor();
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
  t.regex(
    await page.locator("#points tbody tr").innerText(),
    /input 0-1\s+43[\dA-F]{2} [\dA-F]{4}\s[^]*2\d\d/,
  );
  t.true((await page.locator("#errors li").last().textContent()).endsWith(MARKUP));
  t.deepEqual(JSON.parse(await page.locator("#state pre").textContent()), { note: MARKUP });
  t.true((await page.title()).endsWith(`${MARKUP} · Pollwright`));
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

test.serial("behind a reverse proxy, the view lives in the URL, and jobs and connections link", async (t) => {
  const worker = await workerOn(t);
  const port = await serve(t, (asked, answer) => {
    const { method, headers, url } = asked;
    const passed = request(worker.url + url.replace("/plant/a/", "/"), { method, headers }, (reply) =>
      reply.pipe(answer.writeHead(reply.statusCode, reply.headers)),
    );
    asked.pipe(passed.on("error", () => answer.writeHead(502).end("<h1>Bad gateway</h1>")));
  });
  const { page, faults, row, names } = await open(t, `http://127.0.0.1:${port}/plant/a/`);
  await page.getByRole("searchbox").fill("unplug");
  await row("valve").waitFor({ state: "detached" });
  await page.getByRole("link", { name: "unplugged" }).click();
  await page.getByText("Resources and read plan").waitFor();
  await page.goBack();
  await page.getByRole("button", { name: "All 1" }).waitFor();
  t.deepEqual([await names(), await page.getByRole("searchbox").inputValue()], [["unplugged"], "unplug"]);
  await page.locator("#connections a").click();
  await page.getByRole("button", { name: "Using tcp:" }).waitFor();
  t.deepEqual(await names(), ["unplugged"]);
  await row("unplugged").getByText("Run now").click();
  await page.locator("#outcome").getByText("unplugged returned").waitFor();
  await worker.stop();
  await page.getByRole("alert").getByText("does not answer").waitFor();
  t.deepEqual(faults, []);
});

test.serial(
  "it says what is stuck, silent, shared, guarded or old, and an edit clears the old",
  async (t) => {
    const simulator = startCli(t, ["simulate", "--listen", `tcp:${await freePort()}:interface=127.0.0.1`]);
    const [endpoint] = await simulator.waitFor(/tcp:127\.0\.0\.1:\d+/);
    const head = `import { pollModbus, shareModbus } from "pollwright/modbus"; const endpoint = "${endpoint}";`;
    const files = {
      "meter.ts": `${head} export default pollModbus({ endpoint, every: "200ms", after: (_, { gauge }) => gauge("sum", 1234567.5),
      points: { volts: { table: "input", address: 0, type: "float32" }, idle: { table: "holding", address: 900, type: "uint16", kind: "counter" } } });`,
      "gateway.ts": `${head} export default shareModbus({ endpoint, listen: "tcp:${await freePort()}" });`,
      "waits.ts": `let runs = 0;
      export default { every: "100ms", timeout: "1h", run: () => (runs++ ? new Promise(() => {}) : "first") };`,
    };
    const { page, faults, row, folder, worker } = await visit(t, { files });
    await row("waits")
      .filter({ hasText: /Stuck.*by overrun.* ago: "first"/s })
      .waitFor();
    await row("gateway")
      .filter({ hasText: /shares tcp:.*0 masters on tcp:/s })
      .waitFor();
    await page.getByRole("link", { name: "meter", exact: true }).click();
    await page
      .locator("#points")
      .getByText(/Guarded.*is 0/)
      .waitFor();
    t.regex(
      (await page.locator("#readings .value b").allTextContents()).join(),
      /^2\d\d(\.\d{1,6})?,1234567\.5$/,
    );
    simulator.child.kill("SIGSTOP");
    await page.locator("#connections").getByText("No answer", { exact: true }).waitFor();

    writeFileSync(
      join(folder, "meter.ts"),
      'export default { every: "200ms", run: ({ gauge }) => gauge("amps", 1) };',
    );
    await page.locator("#readings").getByText("amps").waitFor();
    t.deepEqual(await page.locator("#readings .name, #points .name").allTextContents(), ["amps"]);
    t.deepEqual(faults, []);
    await worker.stop("SIGKILL");
  },
);

test.serial("a job that listens shows each sender's points", async (t) => {
  const files = {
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
  };
  const { page, row } = await visit(t, { files });
  await row("rooms").getByText("OK").waitFor();
  t.deepEqual(await row("rooms").getByRole("button").allTextContents(), ["Pause"]);
  await row("rooms").getByRole("link").click();
  await page
    .locator("#points tbody", { hasText: /room=hall.*21\.5/s })
    .filter({ hasText: /room=cellar.*9/s })
    .waitFor();
});

test.serial("a full queue and refused readings show at the top, far above their outputs", async (t) => {
  const port = await serve(t, (asked, answer) =>
    asked.resume().on("end", () => answer.writeHead(400).end("out of order sample")),
  );
  const files = {
    "fleet.ts": `export default Array.from({ length: 60 }, (_, at) => ({ name: "m" + at, run() {} }));`,
    "flood.ts": `export default { every: "100ms", run({ gauge }) {
      gauge("volts", 230);
      for (let at = 0; at < 5000; at++) gauge("noise", Math.random(), { at });
    } };`,
    "outputs.ts": `import { remoteWrite } from "pollwright/outputs";
      export default [
        remoteWrite("http://127.0.0.1:${await freePort()}/write", { name: "down" }),
        remoteWrite("http://127.0.0.1:${port}/write", { name: "strict", readings: "volts", onChange: true, workerMetrics: false }),
      ];`,
  };
  const { page } = await visit(t, { files, flags: ["--queue-limit", "1MiB"] });
  const output = (hasText) => page.locator("#outputs tbody tr", { hasText }).waitFor();
  await output(/down.*Failing.*dropped: [\d,]+ overflow.*--queue-limit/s);
  await output(/strict.*Lost readings.*reduced by onChange.*1 series refused.*volts/s);
  t.regex(await page.title(), /1 output not delivering.*1 output with losses/);
  await page.getByRole("link", { name: "1 output with losses" }).click();
  await eventually(async () => (await page.locator("#outputs").boundingBox()).y < 720);
  t.true((await page.locator("#troubles").boundingBox()).y >= 0);
});

test.serial("a job and an output that hung are shown paused, and can be resumed", async (t) => {
  const hang = "if (process.env.HANG === NAME) for (;;);";
  const folder = tempFolder(t, {
    "spin.ts": `const NAME = "spin"; export default { every: "100ms", run({ gauge }) { ${hang} gauge("volts", 1); } };`,
    "cloud.ts": `import { defineOutput } from "pollwright/outputs";
      const NAME = "cloud"; export default defineOutput({ send() { ${hang} } });`,
  });
  const args = ["--jobs", folder, "--data-dir", tempFolder(t)];
  const listen = ["--listen", "tcp:0:interface=127.0.0.1", "--hang-limit", "2s"];
  for (const HANG of ["cloud", "spin"])
    await startCli(t, ["run", ...args, ...listen], { env: { HANG } }).exited;
  const { page, row } = await open(t, (await startWorker(t, args)).url);
  await row("spin")
    .filter({ hasText: /Paused.*hung a worker at .*spin\.ts:1/s })
    .waitFor();
  t.regex(await page.title(), /2 hangs/);
  for (const part of [row("spin"), page.locator("#outputs tbody tr")]) {
    await part.getByRole("button", { name: "Resume" }).click();
    await part.getByText("OK", { exact: true }).waitFor();
  }
});

test.serial("a replica links to a job's owner, and pauses it there", async (t) => {
  const flags = ["--cluster", "etcd", "--etcd", (await startEtcd(t)).url];
  const files = {
    "fleet.ts": `export default [..."abcdefgh"].map((name) => ({ name, every: "200ms", run() {} }));`,
  };
  const [near, far] = await Promise.all([0, 1].map(() => workerOn(t, files, { flags })));
  const countsOf = async ({ url }) => (await (await fetch(`${url}/api/jobs`)).json()).counts;
  await eventually(async () =>
    (await Promise.all([near, far].map(countsOf))).every(({ ok, elsewhere }) => ok > 0 && elsewhere > 0),
  );
  const { page, row } = await open(t, `${near.url}/?health=elsewhere`);
  const name = await page.locator("#jobs .name").first().textContent();
  await row(name).getByRole("button", { name: "Pause" }).click();
  await page
    .locator("#outcome")
    .getByText(`${name} is paused until you resume it`, { exact: true })
    .waitFor();
  await row(name).getByRole("link", { name: far.url }).click();
  await row(name).getByText("Paused", { exact: true }).waitFor();
  t.is(page.url(), `${far.url}/?job=${name}`);
});

test.serial(
  "in Firefox a double click runs a job once, and a hidden tab asks seldom and keeps its plots",
  async (t) => {
    const worker = await workerOn(t, {
      "counter.ts":
        'let runs = 0; export default { every: "200ms", run: ({ gauge }) => gauge("runs", ++runs) };',
      "press.ts": "let strokes = 0; export default { run: () => ++strokes };",
    });
    const tab = await openInFirefox(t, worker.url);
    const text = (selector) => tab.evaluate(`document.querySelector("${selector}")?.textContent`);
    await eventually(() => text("[data-job=press]"));
    await tab.click("[data-job=press] .call", 2);
    await eventually(() => text("#outcome"));
    t.is((await (await fetch(`${worker.url}/api/job?name=press`)).json()).job.lastResult, 1);
    await tab.type("/count");
    await eventually(async () => !(await text("[data-job=press]")));
    await tab.click("[data-job=counter] a");
    await eventually(() => text(".range"));

    await tab.hide();
    await eventually(() => tab.evaluate("document.hidden"));
    const runs = async () => Number(/^runs\S* (\d+)/m.exec(await worker.scrape())[1]);
    const [hiddenAt, requests] = [await runs(), tab.requests()];
    await eventually(async () => (await runs()) >= hiddenAt + 20);
    t.true(tab.requests() <= requests + 2);
    await tab.show();
    await eventually(async () => Number(await text(".value b")) >= hiddenAt + 20);
    const [least, most] = (await text(".range")).match(/\d+/g).map(Number);
    t.true(most - least >= 20);
    t.deepEqual(tab.errors(), []);
  },
);

test.serial("a click reaches the job that was aimed at, as rows grow above it or are scrolled", async (t) => {
  const files = {
    "fleet.ts": `export default Array.from({ length: 40 }, (_, at) => ({
      name: "m" + at, every: "1000d", run() { throw new Error("no reply ".repeat(40)); } }));`,
  };
  const { page, row, worker } = await visit(t, { files });
  async function clickInPlace() {
    await page.mouse.down();
    await page.mouse.up();
    return page.locator("#outcome span").textContent();
  }
  await row("m5").getByText("Pause").hover();
  for (const job of ["m0", "m1", "m2", "m3", "m4"]) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "worker.call", params: { job } });
    await fetch(`${worker.url}/rpc`, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
    });
  }
  await row("m4").getByText("Failing").waitFor();
  t.regex(await clickInPlace(), /^m5 is paused/);

  await page.keyboard.press("Escape");
  const topOf = async (name) => (await row(name).boundingBox()).y;
  const top = await topOf("m5");
  await page.mouse.wheel(0, (await topOf("m9")) - top);
  await eventually(async () => Math.abs((await topOf("m9")) - top) < 2);
  t.regex(await clickInPlace(), /^m9 is paused/);

  // The second half of a double click may come after the first has been answered.
  await row("m9").getByText("Resume").waitFor();
  await page.mouse.down({ clickCount: 2 });
  const next = page.waitForRequest(() => true);
  await page.mouse.up({ clickCount: 2 });
  t.is((await next).method(), "GET");
});
