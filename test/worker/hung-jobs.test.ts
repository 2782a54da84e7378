import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import test from "ava";
import { WorkerClient } from "pollwright/rpc";
import { eventually, runCli, startWorker, tempFolder } from "../support/processes.ts";
import { bareScheduler } from "../support/scheduler.ts";

const SAMPLE = readFileSync(new URL("../fixtures/hangs/version-1.json", import.meta.url), "utf8");
const CALM = "export default { run: () => 1 };";
const HANGS = 'export default { every: "1h", runAtStart: true,\n run() { for (;;); } };';
const HUNG = /^pollwright_job_hung\{job_name="a"\} 1$/m;

const hang = (t, cwd) =>
  runCli(t, ["run", "--listen", "tcp:0:interface=127.0.0.1", "--hang-limit", "2s"], { cwd });

test.serial(
  "a job that hung the worker starts paused, at every start, until its file is edited",
  async (t) => {
    const first = tempFolder(t, { "jobs/a.ts": HANGS, "jobs/b.ts": CALM });
    t.is((await hang(t, first)).code, 1);
    await (await startWorker(t, [], { cwd: first })).stop("SIGKILL");

    // The same code at another path, as in a new pod.
    const cwd = tempFolder(t);
    cpSync(first, cwd, { recursive: true });
    const worker = await startWorker(t, [], { cwd });
    const client = new WorkerClient(worker.url);
    t.regex(
      worker.stdout,
      /job \\"a\\" is paused because it hung a worker at .*a\.ts:2: edit its file, or resume/,
    );
    t.regex(await worker.scrape(), HUNG);
    t.regex((await client.jobs())[0].hang, /a\.ts:2/);
    await t.throwsAsync(client.call("a"), { message: /is paused because it hung/ });
    t.is(await client.call("b"), 1);

    writeFileSync(join(cwd, "jobs/a.ts"), HANGS.replace("for (;;);", "return 2;"));
    worker.child.kill("SIGHUP");
    await eventually(async () => (await client.jobs())[0].lastResult === 2);
    t.notRegex(await worker.scrape(), /pollwright_job_hung|pollwright_job_paused\{/);
    await worker.stop();
    t.false(existsSync(join(cwd, ".pollwright/hung-jobs.json")));
  },
);

test.serial("the sample of format 1 pauses its job, and resuming lifts that for good", async (t) => {
  const cwd = tempFolder(t, { "jobs/a.ts": CALM, ".pollwright/hung-jobs.json": SAMPLE });
  const worker = await startWorker(t, [], { cwd });
  t.regex(await worker.scrape(), HUNG);
  await new WorkerClient(worker.url).resume("a");
  await worker.stop();
  t.notRegex(await (await startWorker(t, [], { cwd })).scrape(), HUNG);
});

test.serial("an edit while no worker ran lifts the pause, and a newer format is left alone", async (t) => {
  const newer = SAMPLE.replace('"version":1', '"version":2');
  for (const [job, list, isKept] of [
    [`${CALM} // edited`, SAMPLE, false],
    [CALM, newer, true],
  ]) {
    const cwd = tempFolder(t, { "jobs/a.ts": job, ".pollwright/hung-jobs.json": list });
    t.notRegex(await (await startWorker(t, [], { cwd })).scrape(), HUNG);
    const path = join(cwd, ".pollwright/hung-jobs.json");
    t.is(existsSync(path) && readFileSync(path, "utf8"), isKept && list);
  }
});

/** A device that sends one frame, unasked, to each client. */
async function device(t, frame) {
  const server = createServer((socket) => socket.on("error", () => {}).write(frame));
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => server.close());
  return server.address().port;
}

const LISTENERS = {
  "a connection's protocol": `import { connection } from "pollwright";
    import { Protocol } from "pollwright/reactor";
    class Frames extends Protocol { dataReceived(frame) { while (String(frame) === "bad"); } }
    export const line = (port) => connection("tcp:127.0.0.1:" + port, Frames);`,
  "a resource's own socket": `import { connect } from "node:net";
    const open = (port) => connect(port, "127.0.0.1").on("data", (frame) => { while (String(frame) === "bad"); });
    export const line = (port) => ({ kind: "line", key: "" + port, open: () => open(port), bind() {} });`,
};

for (const [kind, helper] of Object.entries(LISTENERS)) {
  test.serial(`after ${kind} has hung, each job that would open it starts paused`, async (t) => {
    const [bad, good] = [await device(t, "bad"), await device(t, "good")];
    const using = (port, rest = "run() {}") =>
      `import { line } from "./_line.ts"; export default { use: { line: line(${port}) }, ${rest} };`;
    const cwd = tempFolder(t, {
      "jobs/_line.ts": helper,
      "jobs/a.ts": using(bad, 'every: "1h", runAtStart: true, run: () => new Promise(() => {})'),
      "jobs/b.ts": using(bad),
      "jobs/c.ts": kind.includes("protocol") ? using(good, "run: () => 1") : CALM,
    });
    t.is((await hang(t, cwd)).code, 1);
    const worker = await startWorker(t, [], { cwd });
    t.is(await new WorkerClient(worker.url).call("c"), 1);
    t.deepEqual((await worker.scrape()).match(/(?<=^pollwright_job_hung\{job_name=")\w+/gm), ["a", "b"]);
  });
}

test("a job that hung opens no resource and gets no onStop, until it is resumed", async (t) => {
  const events = [];
  const note = (event) => () => void events.push(event);
  const own = { kind: "own", key: "a", open: note("open"), bind() {}, close: note("close") };
  const { clock, scheduler, job } = bareScheduler({ use: { own }, run: note("run"), onStop: note("onStop") });
  scheduler.hung.places.set(job.name, "a.ts:1");
  for (const isResumed of [false, true]) {
    scheduler.add(job);
    await clock.advance("3s");
    if (isResumed) scheduler.setPaused(job.name, false);
    await clock.advance("1s");
    await clock.advanceUntil(scheduler.removeAll());
    t.deepEqual(events, isResumed ? ["open", "run", "onStop", "close"] : []);
  }
});

const OUTPUT = (send) => `import { existsSync } from "node:fs";
  import { defineOutput } from "pollwright/outputs";
  const meter = { name: "meter", every: 50, run: ({ gauge }) => void gauge("watts", existsSync("calm") ? 1 : 666) };
  const isBad = (readings) => readings.some(({ value }) => value === 666) && !existsSync("mended");
  const send = async (readings) => { ${send} if (readings.some(({ value }) => value === 666)) console.log("sent 666"); };
  export default [meter, defineOutput({ name: "cloud", send, close: () => console.log("closed") })];`;
const OUTPUT_HUNG = /^pollwright_output_hung\{output="cloud"\} 1$/m;

for (const [how, send] of [
  ["resumed", "while (isBad(readings));"],
  ["edited", "await new Promise((done) => setTimeout(done, 300)); while (isBad(readings));"],
]) {
  test.serial(
    `an output that hung keeps its queue, and none of its code runs until it is ${how}`,
    async (t) => {
      const cwd = tempFolder(t, { "jobs/a.ts": OUTPUT(send), mended: "" });
      const first = await startWorker(t, ["--hang-limit", "2s"], { cwd });
      await first.waitFor(/sent 666/);
      rmSync(join(cwd, "mended"));
      const { code, stdout } = await first.exited;
      t.regex(stdout, /"output":"cloud".* in output \\"cloud\\" at \S+a\.ts:\d+: exiting at the hang limit/);
      t.is(code, 1);

      // This one queues bad readings, whatever the first had saved, and the next makes only good ones.
      const second = await startWorker(t, [], { cwd });
      await eventually(async () =>
        /^pollwright_output_queued_readings\S+ [1-9]/m.test(await second.scrape()),
      );
      t.regex(await second.scrape(), OUTPUT_HUNG);
      t.notRegex(await second.scrape(), /pollwright_job_hung/);
      const stopped = await second.stop();
      t.regex(
        stopped.stdout,
        /output \\"cloud\\" is paused because it hung a worker at \S+a\.ts:\d+: edit its/,
      );
      t.deepEqual([stopped.code, /^(closed|sent)/m.test(stopped.stdout)], [0, false]);

      writeFileSync(join(cwd, "calm"), "");
      const third = await startWorker(t, [], { cwd });
      if (how === "resumed") {
        writeFileSync(join(cwd, "mended"), "");
        await runCli(t, ["call", "worker.resume", "--input", '{"output": "cloud"}', "--to", third.url]);
      } else {
        writeFileSync(join(cwd, "jobs/a.ts"), OUTPUT(""));
        third.child.kill("SIGHUP");
      }
      await third.waitFor(/sent 666/);
      t.notRegex(await third.scrape(), OUTPUT_HUNG);
      await third.stop();
      t.notRegex(await (await startWorker(t, [], { cwd })).scrape(), OUTPUT_HUNG);
    },
  );
}
