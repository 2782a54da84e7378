import type { Job } from "../../jobs/definition/job.ts";
import type { DriverPoint } from "../../points/point.ts";
import type { JobPoints } from "../../points/sink.ts";
import type { LatestReading } from "../../readings/readings.ts";
import { callerMessage } from "../../rpc/dispatch/reply.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import type { StatusEnvironment } from "./environment.ts";
import { healthOf } from "./health.ts";
import { JobHistory, keyOf, type SeenPoint, type Trend } from "./job-history.ts";
import { inputSchemaOf, rowFor } from "./job-row.ts";
import type { Query } from "./query.ts";
import { survey } from "./survey.ts";

const MOST_DETAILS = 200;
/** The survey of a fleet costs far more than the rest of a job's page, so it is used again for a while. */
const FLEET = { jobs: 1000, surveyLasts: 5000 };
const surveys = new WeakMap<JobHistory, { key: string; until: number; head: object }>();

/** The JSON of `/api/job`: one job, with a page of its readings and of its points. */
export async function jobDetail(
  job: Job,
  environment: StatusEnvironment,
  query: Query,
  signal: Abortable,
): Promise<string> {
  const { matches, offset, pointOffset = offset, limit, failedFirst } = query;
  const history = JobHistory.of(job.name, environment);
  const { clock } = environment.reactor;
  // What the page says at its top must agree with the job's own row.
  const key = `${healthOf(job, environment)} ${query.connectionOffset}`;
  let last = surveys.get(history);
  if (last?.key !== key || clock.now() >= last.until) {
    const until = environment.catalog().size > FLEET.jobs ? clock.now() + FLEET.surveyLasts : 0;
    surveys.set(history, (last = { key, until, head: (await survey(environment, query, signal)).head }));
  }
  const { trends, points, since } = history;
  const { ledger, executor } = environment.scheduler.runners.get(job.name) ?? {};
  const current = new Set(executor?.madeReadings?.latest());
  // A series that has just gone stays in the list, with no value.
  const all = new Map<string, LatestReading>();
  const readings: LatestReading[] = [];
  const [failed, others]: [SeenPoint[], SeenPoint[]] = [[], []];
  /** By the name of a reading: whether all of its points are float32. */
  const isFloat32 = new Map<string, boolean>();
  const planned = new Map<string, DriverPoint>();
  let failedPoints = 0;
  function* gather(): Generator<unknown> {
    for (const point of (executor?.points as JobPoints | undefined)?.all ?? []) {
      const isOne = holdsFloat32(points.get(point.name)?.type ?? point.spec.format, point);
      const metric = point.series?.metric;
      if (metric) isFloat32.set(metric, isFloat32.get(metric) !== false && isOne);
      yield planned.set(point.name, point);
    }
    for (const [key, { series }] of trends) yield all.set(key, series);
    for (const series of current) yield all.set(keyOf(series), series);
    for (const series of all.values())
      yield matches(`${series.name}\n${series.help}`, ownLabels(series)) && readings.push(series);
    for (const point of points.values()) {
      failedPoints += Number(point.failed);
      const list = failedFirst && point.failed ? failed : others;
      const texts = [point.name, point.sender, point.address, planned.get(point.name)?.series?.options.help];
      yield matches(texts.join("\n")) && list.push(point);
    }
  }
  await inSlices(clock, gather(), { signal });
  const matchedPoints = [...failed, ...others];
  return JSON.stringify({
    ...last.head,
    now: Math.floor(clock.wallNow()),
    job: { ...rowFor(job, environment), file: job.file, inputSchema: inputSchemaOf(job) },
    watchedSince: since,
    matched: Math.max(readings.length, matchedPoints.length),
    matchedReadings: readings.length,
    matchedPoints: matchedPoints.length,
    failedPoints,
    hasPoints: planned.size > 0,
    readings: readings.slice(offset, offset + limit).map((series) => ({
      ...describe(series, current.has(series), trends.get(keyOf(series))),
      float32: isFloat32.get(series.name) ?? false,
    })),
    points: matchedPoints
      .slice(pointOffset, pointOffset + limit)
      .map((point) => describePoint(point, planned.get(point.name))),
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

/** A sum with an offset may have more digits than a float32 holds. Modbus has its offset in the type, as in "+ 5". */
function holdsFloat32(type = "", point?: DriverPoint): boolean {
  return /^float(32)?\b(?!.* [+-] )/i.test(type) && !point?.spec.offset;
}

function describePoint(seen: SeenPoint, planned: DriverPoint | undefined): object {
  const point = { ...seen, float32: holdsFloat32(seen.type, planned) };
  if (typeof point.raw === "string") return { ...point, registers: [] };
  const raw = point.raw.map((word) => word.toString(16).toUpperCase().padStart(4, "0")).join(" ");
  return { ...point, raw, registers: point.raw };
}
