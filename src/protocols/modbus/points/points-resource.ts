import { existsSync } from "node:fs";
import { basename } from "node:path";
import { fileStampSync } from "../../../base/file-stamp.ts";
import { checkedResource, type ResourceContext, type RunScope } from "../../../jobs/resources/resource.ts";
import { type Content, ContentCache } from "../../../points/content-cache.ts";
import { type PointValue, resultOf } from "../../../points/options.ts";
import { PointExporter } from "../../../points/series.ts";
import type { Clock } from "../../../time/clock.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { pathOf } from "../../../tables/table-file.ts";
import { planFrom, type PlanOptions } from "./plan-options.ts";
import { describePlan, type ReadPlan } from "./plan/read-plan.ts";
import { PointReports } from "./point-reports.ts";
import { Poller, type Sink } from "./poller.ts";
import { IncompletePolls, type Poll, type PollContext, type PollResource } from "./polling-job.ts";

/** A fleet is declared in one go, so a few recent plans are enough, and old versions do not pile up. */
const MOST_CACHED = 32;

type PollResult = Record<string, PointValue | null>;

export interface PointsResource extends PollResource {
  /** Absent when the resource has faults. */
  readonly plan: ReadPlan | undefined;
}

interface Opened {
  readonly context: ResourceContext;
  /** By the job's metric scope, which lives as long as the job is in this worker. */
  readonly jobs: WeakMap<object, PollJob>;
  /** The plans whose notes were logged. A fleet shares one. */
  readonly noted: WeakSet<ReadPlan>;
}

/** One `pollModbus` job in one worker: it turns polls into readings, a result and log lines. */
class PollJob {
  readonly #poller: Poller;
  readonly #exporter = new PointExporter();
  /** What a result starts from: the last value of each point that has an `every`, and null for the others. */
  #kept: Readonly<PollResult>;
  readonly #incomplete = new IncompletePolls();

  constructor(
    readonly version: object,
    private readonly plan: ReadPlan,
    clock: Clock,
  ) {
    this.#poller = new Poller(plan, clock);
    this.#kept = plan.blank;
  }

  run(device: ModbusHandle, context: PollContext, run: RunScope): Promise<PollResult> {
    const result = { ...this.#kept };
    const reports = run.watcher && new PointReports(run.watcher);
    const setters = { gauge: context.gauge, counter: context.counter };
    const sink: Sink = (point, value, words, at) => {
      const shown = (result[point.name] = resultOf(point.states, value));
      if (point.every) this.#keep(point.name, shown);
      this.#exporter.set(setters, point.series, value);
      reports?.take(point, value, words, at);
    };
    return new Promise((resolve, reject) => {
      this.#poller.poll(device, context.scheduledAt, sink, (failure) => {
        reports?.end(this.plan, this.#poller, failure);
        if (failure) return reject(failure);
        this.#incomplete.note(this.#poller.complaint, context, run);
        resolve(result);
      });
    });
  }

  #keep(name: string, value: PointValue | null): void {
    // A fleet shares the blank.
    if (this.#kept === this.plan.blank) this.#kept = { ...this.#kept };
    (this.#kept as PollResult)[name] = value;
  }
}

const cache = new ContentCache<PointsResource>(MOST_CACHED);

/**
 * The points of a job, as a resource: so its faults are listed with all others, `check` prints its plan and
 * `--watch` follows its map. Equal options give the same one, whether or not they are the same object.
 */
export function pointsResource(options: PlanOptions): PointsResource {
  const path = mapPath(options);
  return cache.get([path, path && fileStampSync(path), options], (content) =>
    declare(options, path, content),
  );
}

function declare(options: PlanOptions, path: string | undefined, content: Content): PointsResource {
  let plan: ReadPlan | undefined;
  const resource = checkedResource<Poll, Opened>("points", () => {
    const made = (plan = planFrom(options));
    return {
      key: path ? `from ${basename(path)}` : "in the job",
      exclusive: false,
      reusable: true,
      details: [...describePlan(made), ...made.notes],
      open: (context) => ({ context, jobs: new WeakMap(), noted: new WeakSet() }),
      bind:
        ({ context: { log, reactor }, jobs, noted }, run) =>
        (version, device, context) => {
          let job = jobs.get(run.jobMetrics);
          if (job?.version !== version) {
            if (!noted.has(made)) for (const note of made.notes) log.warn(`${path}: ${note}`);
            noted.add(made);
            job = new PollJob(version, made, reactor.clock);
            jobs.set(run.jobMetrics, job);
          }
          return job.run(device, context, run);
        },
    };
  });
  // The loader reports a missing file itself.
  const faults = resource.faults?.filter((fault) => !path || existsSync(path) || !fault.startsWith(path));
  return {
    ...resource,
    plan,
    labelNames: plan?.labelNames,
    contentKey: content,
    faults,
    files: path ? [path] : undefined,
  };
}

/** Nothing if the option is wrong, which `planFrom` then reports. */
function mapPath({ map }: PlanOptions): string | undefined {
  try {
    return map?.file ? pathOf(map.file) : undefined;
  } catch {
    return undefined;
  }
}
