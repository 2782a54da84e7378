import test from "ava";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT, start } from "../support/processes.ts";

const toolkit = pathToFileURL(join(ROOT, "dist/reactor/index.js"));

function script(t, code) {
  const source = `import { Deferred, react } from "${toolkit}"; ${code}`;
  return start(t, process.execPath, ["--input-type=module", "--eval", source]);
}

test("the process ends with main, with all of its output, whatever is still pending", async (t) => {
  const { exited } = script(
    t,
    `react(async ({ clock }) => {
    clock.callLater("1h", () => {});
    await clock.sleep(1);
    console.log("x".repeat(999_999));
  })`,
  );
  const { code, stdout } = await exited;
  t.deepEqual([code, stdout.length], [0, 1_000_000]);
});

test("a failure of main is printed, and gives exit code 1", async (t) => {
  const { code, stderr } = await script(t, `react(() => Deferred.fail(new Error("no meter")))`).exited;
  t.is(code, 1);
  t.regex(stderr, /^Error: no meter/);
});

test("SIGTERM aborts main's signal, and its cleanup runs", async (t) => {
  const running = script(
    t,
    `react(async ({ clock }, signal) => {
    console.log("ready");
    await clock.sleep("1h", { signal }).finally(() => console.log("tidy"));
  })`,
  );
  await running.waitFor(/ready/);
  t.like(await running.stop("SIGTERM"), { code: 0, stdout: "ready\ntidy\n", stderr: "" });
});

test("a Deferred's failure is reported once, and only if nothing takes it up", async (t) => {
  const { exited } = script(
    t,
    `
    process.on("unhandledRejection", ({ message }) => console.log(message));
    Deferred.fail("ignored").addCallback(() => {}).addErrback((error) => error);
    Deferred.fail("handled").addErrback(() => {});
    Deferred.fail("awaited").then(undefined, () => {});
    Deferred.succeed().addCallback(() => Deferred.fail("nested"));
    Deferred.fail("chained").chainDeferred(new Deferred().addErrback(() => {}));`,
  );
  t.is((await exited).stdout, "ignored\nnested\n");
});
