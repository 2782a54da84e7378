import { ConfigError, faultsOf } from "../../base/errors.ts";
import { gaugeNameFault } from "../../jobs/accounting/readings.ts";
import type { Labels } from "../../metrics/exposition.ts";
import { checkPoint } from "./check-point.ts";
import type { CheckedPoint } from "./point.ts";
import type { ByteOrder } from "./values/order.ts";

export const MOST_POINTS = 20_000;
/** The label that holds a string's text. */
export const TEXT_LABEL = "value";

/** A point as a job or a map's row gives it. */
export interface PointEntry {
  readonly name: string;
  /** Where faults say that it is, such as "points.energy" or "line 3". */
  readonly place: string;
  readonly point: unknown;
  /** What is already known to be wrong. */
  readonly faults?: readonly string[];
}

export interface PointDefaults {
  readonly order?: ByteOrder | undefined;
  /** Starts each metric's name. */
  readonly prefix?: string | undefined;
}

export interface NamedPoint extends CheckedPoint {
  readonly name: string;
  readonly metric: string;
}

/** Checks points alone and against each other, and gives each its series. Throws with every fault. */
export function namePoints(
  entries: readonly PointEntry[],
  { order, prefix = "" }: PointDefaults,
): NamedPoint[] {
  if (entries.length > MOST_POINTS) throw new ConfigError(`a job has up to ${MOST_POINTS} points`);
  const points: NamedPoint[] = [];
  const faults: string[] = [];
  const placeOfName = new Map<string, string>();
  const placeOfSeries = new Map<string, string>();
  for (const { name, place, point, faults: known = [] } of entries) {
    const report = (fault: string): void => void faults.push(`${place}: ${fault}`);
    const namesake = name ? claim(placeOfName, name, place) : undefined;
    if (namesake) report(`name: "${name}" repeats the name on ${namesake}: give one of them another`);
    known.forEach(report);
    if (known.length > 0) continue;
    try {
      const named = withSeries(checkPoint(point, order), name, prefix);
      const twin = named.omit || namesake ? undefined : claim(placeOfSeries, seriesKey(named), place);
      if (twin) report(`it is the same series of ${named.metric} as ${twin}: give them different labels`);
      points.push(named);
    } catch (error) {
      faultsOf(error).forEach(report);
    }
  }
  if (faults.length > 0) throw new ConfigError(faults);
  return points;
}

/** Gives the place of the one who was there first, if any. */
function claim(places: Map<string, string>, key: string, place: string): string | undefined {
  const first = places.get(key);
  if (!first) places.set(key, place);
  return first;
}

function withSeries(point: CheckedPoint, name: string, prefix: string): NamedPoint {
  const isText = point.type === "string";
  const base = prefix + (point.metric ?? name);
  const metric = isText && !base.endsWith("_info") ? `${base}_info` : base;
  const fault = point.omit ? undefined : gaugeNameFault(metric);
  if (fault) throw new ConfigError(`"${metric.slice(0, 200)}" cannot be exported: ${fault}`);
  if (isText && point.labels?.[TEXT_LABEL] !== undefined) {
    throw new ConfigError(`labels: "${TEXT_LABEL}" holds a string's text; choose another name`);
  }
  return { ...point, name, metric };
}

/** As Prometheus tells series apart: labels have no order, and an empty one is absent. */
function seriesKey({ metric, labels = {} }: { metric: string; labels?: Labels | undefined }): string {
  const pairs = Object.entries(labels).map(([name, value]) => [name, String(value)]);
  return JSON.stringify([metric, pairs.filter(([, value]) => value !== "").sort()]);
}
