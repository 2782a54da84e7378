import test from "ava";
import { FakeClock } from "pollwright/testing";
import { createReactor } from "../../src/reactor/system-reactor.ts";
import { loadCatalog } from "../../src/worker/job-loader.ts";
import { eventually, tempFolder } from "../support/processes.ts";

test("a file that never finishes loading is a fault, by name", async (t) => {
  const folder = tempFolder(t, {
    "hang.ts": "process.env.HANG_BEGUN = 'yes'; await new Promise(() => {}); export {};",
  });
  // Loading holds the fake clock still, and here it has to move.
  const clock = Object.assign(new FakeClock(), { hold: undefined });
  const failed = t.throwsAsync(loadCatalog(folder, { reactor: { ...createReactor(), clock } }), {
    message: /hang\.ts: it was still loading after 1m/,
  });
  await eventually(() => clock.advance(0).then(() => process.env.HANG_BEGUN));
  await clock.advanceUntil(failed);
});
