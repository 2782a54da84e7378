import type { Readings } from "./readings.ts";

/** The latest reading of one series of another job. */
export interface JobReading {
  readonly job: string;
  /** Without `job_name`. */
  readonly labels: Readonly<Record<string, string>>;
  readonly value: number;
  /** In epoch milliseconds. */
  readonly time: number;
}

export interface ReadingsQuery {
  readonly name: string;
  readonly jobs: readonly string[];
  readonly labels: Readonly<Record<string, string>>;
  /** In milliseconds. */
  readonly maxAge?: number | undefined;
}

/** With the milliseconds for which it still counts, so that another replica need not trust this one's clock. */
export type FreshReading = JobReading & { readonly freshFor: number };

/** The readings of this process that a query asks for. */
export function freshReadings(all: Readings, query: ReadingsQuery): FreshReading[] {
  const { name, maxAge = Infinity } = query;
  const [jobs, wanted] = [new Set(query.jobs), Object.entries(query.labels)];
  all.noticeSuspend();
  const [now, wallNow] = [all.now(), all.clock.wallNow()];
  const found: FreshReading[] = [];
  for (const series of all.named(name)) {
    const { jobName, value, time, staleAt, staleAfter } = series;
    if (!jobs.has(jobName) || staleAt <= now || !Number.isFinite(value)) continue;
    // Its own time may be older than its run. The time since it was set holds even if the wall clock steps back.
    const age = Math.max(wallNow - time, now - (staleAt - staleAfter));
    const { job_name: job = jobName, ...labels } = series.labels;
    if (age <= maxAge && wanted.every(([label, text]) => labels[label] === text))
      found.push({ job, labels, value, time, freshFor: Math.min(staleAt - now, maxAge - age) });
  }
  return found;
}
