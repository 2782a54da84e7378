import test from "ava";
import { TimeoutError } from "pollwright";
import { FakeClock } from "pollwright/testing";
import { createLogger } from "../../src/cli/log/logger.ts";

function logging(settings) {
  const lines = [];
  const stream = { write: (line) => lines.push(line), writableLength: 0, isTTY: false };
  const clock = new FakeClock();
  const log = createLogger(stream, clock, { logLevel: "info", logFormat: "auto", ...settings });
  return { lines, stream, clock, log };
}

test("an error's other fields and the token stay out of the log", (t) => {
  const { lines, log } = logging({ secret: 'open"sesame' });
  log.error(
    { err: Object.assign(new Error("refused"), { config: { password: "hunter2" } }) },
    'sent open"sesame',
  );
  t.like(JSON.parse(lines[0]), { level: "error", msg: "sent [secret]", err: { message: "refused" } });
  t.notRegex(lines[0], /hunter2|sesame/);
});

test("our own errors carry no stack", (t) => {
  const { lines, log } = logging();
  log.error({ err: new TimeoutError("late") }, "failed");
  t.deepEqual(JSON.parse(lines[0]).err, { type: "TimeoutError", message: "late" });
});

test("on a terminal, foreign text stays one plain line", (t) => {
  const { lines, log } = logging({ logFormat: "text" });
  log.child({ job: "pump" }).info({ reply: "a\nb" }, "got \x1b[2J\nerror forged");
  t.regex(lines[0], /^\d\d:\d\d:\d\d info {2}\[pump\] got \\u001b\[2J\\nerror forged reply=a\\nb\n$/);
});

test("a fleet that fails at once is summarised", async (t) => {
  const { lines, clock, log } = logging();
  for (let job = 0; job < 10_000; job++) log.child({ job }).error("run failed");
  await clock.advance("1s");
  t.is(lines.length, 101);
  t.is(JSON.parse(lines[100]).lines, 9900);
});

test("lines do not pile up for a reader that has stopped", async (t) => {
  const { lines, stream, clock, log } = logging();
  stream.writableLength = 20e6;
  log.info("lost");
  stream.writableLength = 0;
  await clock.advance("1s");
  t.regex(lines.join(), /^[^\n]*1 log lines were dropped[^\n]*\n$/);
});
