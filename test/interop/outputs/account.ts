import { eventually } from "../../support/processes.ts";

const COUNTS =
  /^pollwright_output_(?:queued_readings|readings_total)\{.*?(?:outcome="(\w+)")?\} ([1-9]\d*)$/gm;

/** What has become of the one output's readings, by outcome or as `queued`. */
export async function accountOf(worker) {
  const found = (await worker.scrape()).matchAll(COUNTS);
  return Object.fromEntries(Array.from(found, ([, outcome = "queued", count]) => [outcome, Number(count)]));
}

/** A scrape goes in steps, so the one that first finds the queue empty may have the counts from before. */
export async function drained(worker) {
  await eventually(async () => !(await accountOf(worker)).queued, "the queue to drain");
  return accountOf(worker);
}
