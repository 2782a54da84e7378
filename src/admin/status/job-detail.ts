import type { Job } from "../../jobs/definition/job.ts";
import type { JobPoints } from "../../points/sink.ts";
import type { LatestReading } from "../../readings/readings.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import type { StatusEnvironment } from "./environment.ts";
import { JobHistory, keyOf, type SeenPoint, type Trend } from "./job-history.ts";
import { inputSchemaOf, rowFor } from "./job-row.ts";
import type { Query } from "./query.ts";
import { survey } from "./survey.ts";

const MOST_DETAILS = 200;
const FLOAT32 = /^float(32)?\b/i;

/** The JSON of `/api/job`: one job, with a page of its readings and of its points. */
export async function jobDetail(
  job: Job,
  environment: StatusEnvironment,
  query: Query,
  signal: Abortable,
): Promise<string> {
  const { matches, offset, pointOffset = offset, limit, failedFirst } = query;
  const { head } = await survey(environment, query, signal);
  const { trends, points, since } = JobHistory.of(job.name, environment);
  const { ledger, executor } = environment.scheduler.runners.get(job.name) ?? {};
  const current = new Set(executor?.madeReadings?.latest());
  // A series that has just gone stays in the list, with no value.
  const all = new Map<string, LatestReading>();
  const readings: LatestReading[] = [];
  const [failed, others]: [SeenPoint[], SeenPoint[]] = [[], []];
  /** By the name of a reading: whether all of its points are float32. */
  const isFloat32 = new Map<string, boolean>();
  let failedPoints = 0;
  function* gather(): Generator<unknown> {
    for (const [key, { series }] of trends) yield all.set(key, series);
    for (const series of current) yield all.set(keyOf(series), series);
    for (const series of all.values())
      yield matches(`${series.name}\n${series.help}`, ownLabels(series)) && readings.push(series);
    for (const point of points.values()) {
      failedPoints += Number(point.failed);
      const list = failedFirst && point.failed ? failed : others;
      yield matches(`${point.name}\n${point.sender}\n${point.address}`) && list.push(point);
    }
    for (const { series, spec } of (executor?.points as JobPoints | undefined)?.all ?? [])
      yield (
        series &&
        isFloat32.set(
          series.metric,
          isFloat32.get(series.metric) !== false && FLOAT32.test(spec.format ?? ""),
        )
      );
  }
  await inSlices(environment.reactor.clock, gather(), { signal });
  const matchedPoints = [...failed, ...others];
  return JSON.stringify({
    ...head,
    job: { ...rowFor(job, environment), file: job.file, inputSchema: inputSchemaOf(job) },
    watchedSince: since,
    matched: Math.max(readings.length, matchedPoints.length),
    matchedReadings: readings.length,
    matchedPoints: matchedPoints.length,
    failedPoints,
    readings: readings.slice(offset, offset + limit).map((series) => ({
      ...describe(series, current.has(series), trends.get(keyOf(series))),
      float32: isFloat32.get(series.name) ?? false,
    })),
    points: matchedPoints.slice(pointOffset, pointOffset + limit).map(describePoint),
    state: executor?.state?.record?.state ?? null,
    errors: (ledger?.trouble.errors ?? []).map(({ message, lastAt, times }) => ({
      message: callerMessage(message),
      lastAt,
      times,
    })),
    resources: job.resources.map(([, { kind, key, details = [] }]) => ({
      kind,
      key,
      details: details.slice(0, MOST_DETAILS),
      detailCount: details.length,
    })),
  });
}

function ownLabels({ labels }: LatestReading): Record<string, string> {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => name !== "job_name"));
}

function describe(series: LatestReading, isCurrent: boolean, trend: Trend | undefined): object {
  const { name, kind, unit = null, help, value, time, inherited } = series;
  return {
    ...{ name, labels: ownLabels(series), kind, unit, help, time, inherited },
    // As text, since JSON has no infinity.
    value: isCurrent ? String(value) : null,
    times: trend?.times ?? [],
    values: trend?.values ?? [],
  };
}

function describePoint(seen: SeenPoint): object {
  const point = { ...seen, float32: FLOAT32.test(seen.type) };
  if (typeof point.raw === "string") return { ...point, registers: [] };
  const raw = point.raw.map((word) => word.toString(16).toUpperCase().padStart(4, "0")).join(" ");
  return { ...point, raw, registers: point.raw };
}
