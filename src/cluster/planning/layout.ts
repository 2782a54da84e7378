import { createHash } from "node:crypto";
import { stableHash } from "../../base/hash.ts";
import type { Catalog, Job } from "../../jobs/definition/job.ts";

/** Jobs that move together, because they share devices. */
export interface Unit {
  readonly jobs: readonly Job[];
  /** What a replica must have to itself to run them: the devices in order, then the jobs' names in order. */
  readonly keys: readonly number[];
}

/** A catalog, as the cluster sees it. */
export interface Layout {
  readonly catalog: Catalog;
  /** In an order that depends on nothing but their keys and sizes. */
  readonly units: readonly Unit[];
  readonly unitOf: ReadonlyMap<string, Unit>;
  readonly digest: string;
}

/** Keys are 31-bit hashes. Two things with one key merely stay together. */
export function jobKey(name: string): number {
  return stableHash(`job ${name}`) >>> 1;
}

/** The kind is left out, so that two protocols on one endpoint count as one device. */
export function deviceKeys({ resources }: Job): number[] {
  return resources
    .filter(([, { exclusive = true }]) => exclusive)
    .map(([, { key }]) => stableHash(`device ${key}`) >>> 1);
}

/** The key that places a unit. It is a device if there is one, so that adding a job does not move the rest. */
export function anchorOf(keys: readonly number[]): number {
  return keys[0] as number;
}

/** In small steps, for `inSlices`. */
export function* layOut(catalog: Catalog): Generator<void, Layout> {
  const jobsByKey = new Map<number, Job[]>();
  for (const job of catalog.values()) {
    for (const key of [jobKey(job.name), ...deviceKeys(job)]) {
      const sharers = jobsByKey.get(key);
      if (sharers) sharers.push(job);
      else jobsByKey.set(key, [job]);
    }
    yield;
  }

  const unitOf = new Map<string, Unit>();
  const byAnchor = new Map<number, Unit>();
  for (const job of catalog.values()) {
    if (unitOf.has(job.name)) continue;
    const unit = yield* takeUnit(job, jobsByKey);
    for (const { name } of unit.jobs) unitOf.set(name, unit);
    byAnchor.set(anchorOf(unit.keys), unit);
  }

  const units: Unit[] = [];
  const hash = createHash("sha256");
  for (const anchor of Int32Array.from(byAnchor.keys()).sort()) {
    const unit = byAnchor.get(anchor) as Unit;
    units.push(unit);
    hash.update(`${unit.keys.join()};`);
    yield;
  }
  units.sort((one, other) => other.jobs.length - one.jobs.length);
  return { catalog, units, unitOf, digest: hash.digest("hex").slice(0, 16) };
}

/** Gathers every job that can be reached from this one through shared keys. */
function* takeUnit(first: Job, jobsByKey: Map<number, Job[]>): Generator<void, Unit> {
  const jobs = new Set([first]);
  const devices: number[] = [];
  const names: number[] = [];
  const follow = (key: number, keys: number[]): void => {
    jobsByKey.get(key)?.forEach((sharer) => jobs.add(sharer));
    if (jobsByKey.delete(key)) keys.push(key);
  };
  for (const job of jobs) {
    for (const key of deviceKeys(job)) follow(key, devices);
    follow(jobKey(job.name), names);
    yield;
  }
  const ascending = (one: number, other: number): number => one - other;
  return { jobs: [...jobs], keys: devices.sort(ascending).concat(names.sort(ascending)) };
}
