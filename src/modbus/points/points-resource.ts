import { existsSync } from "node:fs";
import { basename } from "node:path";
import { checkedResource, type Resource, type ResourceContext } from "../../jobs/resources/resource.ts";
import type { Labels } from "../../metrics/exposition.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { pathOf, stampOf } from "../maps/map-file.ts";
import { planFrom, type PlanOptions } from "./plan-options.ts";
import { describePlan } from "./plan/describe-plan.ts";
import type { ReadPlan } from "./plan/read-plan.ts";
import { type PollContext, PollJob, type PollResult } from "./poll-job.ts";

/** A fleet is declared in one go, so a few recent plans are enough, and old versions do not pile up. */
const MOST_CACHED = 32;

/** Polls once. `declaration` stands for the job, whose state each worker keeps for itself. */
type Poll = (
  declaration: { readonly labels: Labels | undefined },
  device: ModbusHandle,
  context: PollContext,
) => Promise<PollResult>;

export interface PointsResource extends Resource<Poll> {
  /** Absent when the resource has faults. */
  readonly plan: ReadPlan | undefined;
}

interface Opened {
  readonly context: ResourceContext;
  readonly jobs: WeakMap<object, PollJob>;
  /** The plans whose notes were logged. A fleet shares one. */
  readonly noted: WeakSet<ReadPlan>;
}

const cache = new Map<string, PointsResource>();

/**
 * The points of a job, as a resource: so its faults are listed with all others, `check` prints its plan and
 * `--watch` follows its map. Equal options give the same one, whether or not they are the same object.
 */
export function pointsResource(options: PlanOptions): PointsResource {
  const path = mapPath(options);
  const key = contentKey(options, path);
  if (key === undefined) return declare(options, path);
  const resource = cache.get(key) ?? declare(options, path);
  cache.set(key, resource);
  for (const oldest of cache.keys()) if (cache.size > MOST_CACHED) cache.delete(oldest);
  return resource;
}

function declare(options: PlanOptions, path: string | undefined): PointsResource {
  let plan: ReadPlan | undefined;
  const resource = checkedResource<Poll, Opened>("points", () => {
    const made = (plan = planFrom(options));
    return {
      key: path ? `from ${basename(path)}` : "in the job",
      exclusive: false,
      details: [...describePlan(made), ...made.notes],
      open: (context) => ({ context, jobs: new WeakMap(), noted: new WeakSet() }),
      bind: (opened, run) => (declaration, device, context) => {
        let job = opened.jobs.get(declaration);
        if (!job) {
          if (!opened.noted.has(made))
            for (const note of made.notes) opened.context.log.warn(`${path}: ${note}`);
          opened.noted.add(made);
          job = new PollJob(made, declaration.labels, opened.context.reactor.clock);
          opened.jobs.set(declaration, job);
        }
        return job.run(device, context, run);
      },
    };
  });
  // The loader reports a missing file itself.
  const faults = resource.faults?.filter((fault) => !path || existsSync(path) || !fault.startsWith(path));
  return { ...resource, plan, faults, files: path ? [path] : undefined };
}

/** Nothing if the option is wrong, which `planFrom` then reports. */
function mapPath({ map }: PlanOptions): string | undefined {
  try {
    return map?.file ? pathOf(map.file) : undefined;
  } catch {
    return undefined;
  }
}

/** Nothing for options that have no JSON form, which are then simply not shared. */
function contentKey(options: PlanOptions, path: string | undefined): string | undefined {
  const content = [options, path, path && stampOf(path)];
  try {
    return JSON.stringify(content);
  } catch {
    try {
      return JSON.stringify(content, (_, value: unknown) =>
        typeof value === "bigint" ? [`${value}n`] : value,
      );
    } catch {
      return undefined;
    }
  }
}
