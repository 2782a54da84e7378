import { request } from "node:http";
import test from "ava";
import { shareChromium } from "../../support/chromium.ts";
import { eventually } from "../../support/processes.ts";
import { deadPort, MARKUP, ONCE, open, QUOTED_MARKUP, serve, visit, workerOn } from "./support.ts";

shareChromium(test);

const plant = async (t) => ({
  "plant.ts": `import { modbus } from "pollwright/modbus";
    let runs = 0;
    export default [
      { name: "counter", ${ONCE}, labels: { site: "north" }, run: () => ({ runs: ++runs }) },
      { name: ${QUOTED_MARKUP}, ${ONCE}, run() { throw new Error(${QUOTED_MARKUP}); } },
      { name: "unplugged", labels: { site: "North Hall" }, use: { plc: modbus("tcp:127.0.0.1:${await deadPort(t)}") }, run() {} },
    ];`,
});

test.serial("it shows jobs and connections live, failing first, and text stays text", async (t) => {
  const { page, shows, row, lists, worker } = await visit(t, await plant(t));
  await shows("title", ["1 job failing, 1 connection in trouble · Pollwright"]);
  await lists([MARKUP, "counter", "unplugged"]);
  await row(MARKUP).locator(".slot.failed").waitFor();
  await shows(".error pre", [MARKUP]);
  t.is(await page.locator("#jobs img, #jobs b").count(), 0);
  await shows("#connections tbody tr", /Down.*refused.*Check that it runs/i);

  await shows(row("counter"), /"runs": 1/);
  await worker.call("counter");
  await shows(row("counter"), /"runs": 2/);

  await page.setViewportSize({ width: 360, height: 740 });
  await row(MARKUP).locator(".error summary").click();
  t.is(await page.evaluate("document.documentElement.scrollWidth"), 360);
  const brightness = async () =>
    Number(/\d+/.exec(await page.evaluate("getComputedStyle(document.documentElement).backgroundColor")));
  t.true((await brightness()) > 200);
  await page.emulateMedia({ colorScheme: "dark" });
  await eventually(async () => (await brightness()) < 50);

  await worker.stop();
  await shows("#problem", /does not answer/);
});

test.serial("it asks for the token, keeps it for the tab, and shows nothing old while locked", async (t) => {
  const { page, shows, row, lists } = await visit(t, await plant(t), { env: { POLLWRIGHT_TOKEN: "sésame" } });
  const field = page.getByLabel("Token");
  await field.fill("wrong");
  await field.press("Enter");
  await shows("#login", /That token is wrong\./);
  await lists([]);
  await field.fill("sésame");
  await field.press("Enter");
  await shows(row("counter"), /OK/);
  await page.reload();
  await page.getByRole("button", { name: "Run now: counter" }).press("Enter");
  await shows("#outcome", /counter returned/);

  await shows("#troubles", /1 job failing/);
  await page.route("**/api/*", (route) => route.continue({ headers: { authorization: "Bearer old" } }));
  await shows("title", ["Locked · Pollwright"]);
  await shows("#troubles a, #jobs", []);
  await page.unrouteAll({ behavior: "wait" });
  await shows("#troubles", /1 job failing/);

  await page.goto(`${page.url()}?job=countre`);
  await shows("header", /No such job.*no job named "countre"/);
});

test.serial(
  "behind a reverse proxy, the filter lives in the URL, and jobs and connections link",
  async (t) => {
    const worker = await workerOn(t, await plant(t));
    const port = await serve(t, (asked, answer) => {
      const { method, headers, url } = asked;
      const passed = request(worker.url + url.replace("/plant/a/", "/"), { method, headers }, (reply) =>
        reply.pipe(answer.writeHead(reply.statusCode, reply.headers)),
      );
      const fail = () =>
        answer.headersSent ? answer.destroy() : answer.writeHead(502).end("<h1>Bad gateway</h1>");
      asked.pipe(passed.on("error", fail));
    });
    const { page, shows, row, lists, filterBy } = await open(t, `http://127.0.0.1:${port}/plant/a/`);
    for (const [filter, names] of [
      ["site=north", ["counter"]],
      ["north", ["counter", "unplugged"]],
      ['site="north hall"', ["unplugged"]],
      ["site=nort", []],
      ["unplug", ["unplugged"]],
    ]) {
      await filterBy(filter);
      await lists(names);
    }
    await page.getByRole("link", { name: "unplugged" }).click();
    await shows("#resources", /modbus tcp:/);
    await page.goBack();
    await page.getByRole("button", { name: "All 1" }).waitFor();
    await lists(["unplugged"]);
    t.is(await page.getByRole("searchbox").inputValue(), "unplug");
    await page.locator("#connections a").press("Enter");
    await page.getByRole("button", { name: "Using tcp:" }).waitFor();
    await lists(["unplugged"]);
    await row("unplugged").getByText("Run now").click();
    await shows("#outcome", /unplugged returned/);
    await worker.stop();
    await shows("#problem", /does not answer/);
  },
);

test.serial("of 10,000 jobs it holds one page, and a paused row stays under the pointer", async (t) => {
  const { page, shows, row, lists, focused } = await visit(t, {
    "fleet.ts": `export default Array.from({ length: 10_000 }, (_, at) => ({
      name: "meter-" + at, every: "1000d", runAtStart: at === 9999, run() { throw new Error("no reply"); } }));`,
  });
  await lists(["meter-9999", ...Array.from({ length: 49 }, (_, at) => `meter-${at}`)]);
  await page.getByRole("button", { name: "Next" }).last().click();
  await row("meter-49").waitFor();
  t.is(await focused(), "Next");
  t.is(await page.locator("#jobs nav").first().locator(":focus").count(), 1);
  t.true((await row("meter-49").boundingBox()).y > 0);

  // The paused job belongs on the first page now.
  await row("meter-52").getByText("Pause").dblclick();
  await shows("#outcome", /meter-52 is paused/);
  await shows(row("meter-52"), /Paused/);
  await shows(".held", /The order waits/);
  await page.mouse.down();
  await page.mouse.up();
  await shows("#outcome", /meter-52 is resumed/);

  await page.reload();
  await shows("#jobs .pager", /51–100 of 10,000/);
  await page.getByRole("button", { name: "Failing 1" }).click();
  await lists(["meter-9999"]);

  // A failure stays until it is dismissed, and leaves the pager free.
  await page.goBack();
  await row("meter-98").getByText("Run now").press("Enter");
  await shows("#outcome", /meter-98 failed/);
  await page.getByRole("button", { name: "Next" }).last().click();
  await shows("#jobs .pager", /101–150/);
  await page.keyboard.press("Escape");
  await shows("#outcome", [""]);
});
