import type { Job } from "../../jobs/definition/job.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import type { StatusEnvironment } from "./environment.ts";
import { HEALTHS } from "./health.ts";
import { rowFor } from "./job-row.ts";
import type { Query } from "./query.ts";
import { byHealth, survey } from "./survey.ts";

/** The JSON of `/api/jobs`: one page of the jobs, worst first. */
export async function snapshot(
  environment: StatusEnvironment,
  query: Query,
  signal: Abortable,
): Promise<string> {
  const { head, matched } = await survey(environment, { ...query, name: undefined }, signal);
  const catalog = environment.catalog();
  const listed = ([] as Job[]).concat(
    ...(query.health ? [query.health] : HEALTHS).map((key) => matched[key]),
  );
  const page = listed.slice(query.offset, query.offset + query.limit);
  const others = query.also.flatMap((name) => catalog.get(name) ?? []).filter((job) => !page.includes(job));

  const rows: string[] = [];
  function* describe(): Generator<unknown> {
    for (const job of [...page, ...others]) yield rows.push(JSON.stringify(rowFor(job, environment)));
  }
  await inSlices(environment.reactor.clock, describe(), { signal });

  const counts = byHealth((health) => matched[health].length);
  const start = JSON.stringify({ ...head, total: catalog.size, counts, matched: listed.length }).slice(0, -1);
  return `${start},"jobs":[${rows.slice(0, page.length).join()}],"also":[${rows.slice(page.length).join()}]}`;
}
