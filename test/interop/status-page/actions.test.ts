import test from "ava";
import { startEtcd } from "../../cluster/support/etcd.ts";
import { shareChromium } from "../../support/chromium.ts";
import { openInFirefox } from "../../support/firefox.ts";
import { eventually, startCli, startWorker, tempFolder } from "../../support/processes.ts";
import { ONCE, open, visit, workerOn } from "./support.ts";

shareChromium(test);

test.serial("it filters, pauses and runs by keyboard alone", async (t) => {
  const { page, shows, row, lists, filterBy, tabTo, focused, worker } = await visit(t, {
    "counter.ts": `export default { ${ONCE}, run() {} };`,
    "valve.ts": `import { defineJob, JobError } from "pollwright";
      import { z } from "zod";
      export default defineJob({ input: z.object({ open: z.boolean() }), run({ input }) {
        if (!input.open) throw new JobError("LOCKED", "it is locked open");
        return input;
      } });`,
  });
  const { keyboard } = page;
  await filterBy("count");
  await lists(["counter"]);
  await tabTo("Pause: counter");
  await keyboard.press("Enter");
  await shows("#outcome", /or the worker restarts/);
  await shows(row("counter"), /Paused/);
  t.regex(await worker.scrape(), /^pollwright_job_paused\{job_name="counter"\} 1$/m);
  t.is(await focused(), "Resume: counter");

  await filterBy("valve");
  await lists(["valve"]);
  await tabTo("Run now: valve");
  await keyboard.press("Enter");
  await shows("dialog[open]", /open: boolean/);
  for (const [input, where, answer] of [
    ['{"open": 1}', "dialog[open]", /invalid input: open:/],
    ['{"open": false}', "dialog[open]", /valve failed: it is locked open \(LOCKED\)/],
    ['{"open": true}', "#outcome", /valve returned \{ "open": true \}/],
  ]) {
    await page.getByLabel("Input as JSON").fill(input);
    await keyboard.press("Tab");
    await keyboard.press("Enter");
    await shows(where, answer);
  }
  t.is(await focused(), "Run now: valve");
});

test.serial("a click reaches the job that was aimed at, as rows grow above it or are scrolled", async (t) => {
  const { page, shows, row, worker } = await visit(t, {
    "fleet.ts": `export default Array.from({ length: 40 }, (_, at) => ({
      name: "m" + at, every: "1000d", run() { throw new Error("no reply ".repeat(40)); } }));`,
  });
  async function pauseInPlace(name) {
    await page.mouse.down();
    await page.mouse.up();
    await shows("#outcome", new RegExp(`^${name} is paused`));
    await shows(row(name), /Resume/);
  }
  await row("m5").getByText("Pause").hover();
  for (const job of ["m0", "m1", "m2", "m3", "m4"]) await worker.call(job);
  await shows("#jobs .state", [
    "Failing",
    "Failing",
    "Failing",
    "Failing",
    "Failing",
    ...Array(35).fill("Not run yet"),
  ]);
  await pauseInPlace("m5");

  const topOf = async (name) => (await row(name).boundingBox()).y;
  const top = await topOf("m5");
  await page.mouse.wheel(0, (await topOf("m9")) - top);
  await eventually(async () => Math.abs((await topOf("m9")) - top) < 2);
  await pauseInPlace("m9");

  // The second half of a double click may come after the first has been answered.
  const posts = [];
  page.on("request", (request) => request.method() === "POST" && posts.push(request.postData()));
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  await page.waitForResponse(/api\/jobs/);
  t.deepEqual(posts, []);
});

test.serial("a job and an output that hung are shown paused, and can be resumed", async (t) => {
  const hang = "if (process.env.HANG === NAME) for (;;);";
  const folder = tempFolder(t, {
    "spin.ts": `const NAME = "spin"; export default { ${ONCE}, run({ gauge }) { ${hang} gauge("volts", 1); } };`,
    "cloud.ts": `import { defineOutput } from "pollwright/outputs";
      const NAME = "cloud"; export default defineOutput({ send() { ${hang} } });`,
  });
  const args = ["--jobs", folder, "--data-dir", tempFolder(t)];
  const listen = ["--listen", "tcp:0:interface=127.0.0.1", "--hang-limit", "2s"];
  // On a starved machine the watchdog may end a worker before its job or output has begun to hang.
  for (const HANG of ["cloud", "spin"])
    await eventually(async () => {
      const { stdout, stderr } = await startCli(t, ["run", ...args, ...listen], { env: { HANG } }).exited;
      return (stdout + stderr).includes(`${HANG}.ts:`);
    });
  const { shows, row } = await open(t, (await startWorker(t, args)).url);
  await shows(row("spin"), /Paused.*hung a worker at .*spin\.ts:1/);
  await shows("title", /2 hangs/);
  for (const part of [row("spin"), row("cloud", "outputs")]) {
    await part.getByRole("button", { name: "Resume" }).press("Enter");
    await shows(part.locator(".state"), /OK|Not run yet/);
  }
});

test.serial("a replica links to a job's owner, and pauses it there", async (t) => {
  const flags = ["--cluster", "etcd", "--etcd", (await startEtcd(t)).url];
  const files = {
    "fleet.ts": `export default [..."abcdefgh"].map((name) => ({ name, every: "1000d", run() {} }));`,
  };
  // The first takes all the jobs, so that they move only one way.
  const near = await workerOn(t, files, { flags });
  const { page, shows, row } = await open(t, `${near.url}/?health=elsewhere`);
  await page.getByRole("button", { name: "OK 8" }).waitFor();
  const far = await workerOn(t, files, { flags });
  const name = await page.locator("#jobs .name").first().textContent();
  t.deepEqual(await row(name).getByRole("button").allTextContents(), ["Run now"]);
  await row(name).getByText("Pause or resume").press("Enter");
  await row(name).getByRole("button", { name: "Pause" }).press("Enter");
  await shows("#outcome span", [`${name} is paused until you resume it`]);
  const link = await row(name).getByRole("link", { name: far.url }).getAttribute("href");
  t.is(link, `${far.url}/./?job=${name}`);
  await (await open(t, link)).shows("#jobs .state", ["Paused"]);
});

test.serial(
  "in Firefox a double click runs a job once, and a hidden tab asks seldom and keeps its plots",
  async (t) => {
    const worker = await workerOn(t, {
      "counter.ts":
        'let runs = 0; export default { every: "200ms", staleAfter: "1h", run: ({ gauge }) => gauge("runs", ++runs) };',
      "press.ts": "let strokes = 0; export default { run: () => ++strokes };",
    });
    const tab = await openInFirefox(t, `${worker.url}/?filter=press`);
    const text = (selector) => tab.evaluate(`document.querySelector("${selector}")?.textContent`);
    await eventually(() => text("[data-job=press]"));
    // Then no answer can move the button, and a slow browser cannot make two separate runs of the clicks.
    worker.child.kill("SIGSTOP");
    await tab.click("[data-job=press] .call", 2);
    worker.child.kill("SIGCONT");
    await eventually(() => text("[data-job=press] .result"));
    t.is((await worker.call("press")).result, 2);
    await tab.type("/count");
    await eventually(() => text("[data-job=counter]"));
    await tab.evaluate('document.querySelector("[data-job=counter] a").click()');
    await eventually(async () => /\d to \d/.test(await text(".range")));

    const began = Date.now();
    await tab.hide();
    await eventually(() => tab.evaluate("document.hidden"));
    const runs = async () => Number(/^runs\S* (\d+)/m.exec(await worker.scrape())[1]);
    const [hiddenAt, requests] = [await runs(), tab.requests()];
    await eventually(async () => (await runs()) >= hiddenAt + 25);
    t.true(tab.requests() - requests <= 2 + (Date.now() - began) / 30_000);
    await tab.show();
    await eventually(async () => Number(await text(".value b")) >= hiddenAt + 25);
    const [least, most] = (await text(".range")).match(/\d+/g).map(Number);
    t.true(most - least >= 25);
    t.deepEqual(tab.errors(), []);
  },
);
