import type { PointReport } from "../../jobs/accounting/watcher.ts";
import type { Job } from "../../jobs/definition/job.ts";
import type { LatestReading } from "../../readings/readings.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import type { StatusEnvironment } from "./environment.ts";
import { JobHistory, keyOf, latestOf, type Trend } from "./job-history.ts";
import type { Query } from "./query.ts";
import { headOf, rowFor } from "./snapshot.ts";

const MOST_DETAILS = 200;

/** The JSON of `/api/job`: one job, with a page of its readings and of its points. */
export async function jobDetail(
  job: Job,
  environment: StatusEnvironment,
  { matches, offset, limit }: Query,
  signal: Abortable,
): Promise<string> {
  const { trends, points, errors } = JobHistory.of(job.name, environment);
  const current = new Set(latestOf(job.name, environment));
  // A series that has just gone stays in the list, with no value.
  const all = new Map<string, LatestReading>();
  const readings: LatestReading[] = [];
  function* gather(): Generator<unknown> {
    for (const [key, { series }] of trends) yield all.set(key, series);
    for (const series of current) yield all.set(keyOf(series), series);
    for (const series of all.values()) yield matches(series.name, ownLabels(series)) && readings.push(series);
  }
  await inSlices(environment.reactor.clock, gather(), { signal });
  const matchedPoints = [...points.values()].filter(({ name }) => matches(name));
  const page = <Row>(rows: Row[]): Row[] => rows.slice(offset, offset + limit);
  return JSON.stringify({
    ...headOf(environment),
    job: { ...rowFor(job, environment), file: job.file },
    matched: Math.max(readings.length, matchedPoints.length),
    readings: page(readings).map((series) =>
      describe(series, current.has(series), trends.get(keyOf(series))),
    ),
    points: page(matchedPoints).map(describePoint),
    state: environment.scheduler.runners.get(job.name)?.executor.state?.record?.state ?? null,
    errors,
    resources: job.resources.map(([, { kind, key, details = [] }]) => ({
      kind,
      key,
      details: details.slice(0, MOST_DETAILS),
    })),
  });
}

function ownLabels({ labels }: LatestReading): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => name !== "job_name"));
}

function describe(series: LatestReading, isCurrent: boolean, trend: Trend | undefined): object {
  const { name, kind, unit = null, help, value, time } = series;
  return {
    ...{ name, labels: ownLabels(series), kind, unit, help, time },
    // As text, since JSON has no infinity.
    value: isCurrent ? String(value) : null,
    times: trend?.times ?? [],
    values: trend?.values ?? [],
  };
}

function describePoint(point: PointReport): object {
  if (typeof point.raw === "string") return { ...point, registers: [] };
  const raw = point.raw.map((word) => word.toString(16).toUpperCase().padStart(4, "0")).join(" ");
  return { ...point, raw, registers: point.raw };
}
