import { ConfigError, faultsOf } from "../../../base/errors.ts";
import type { ByteOrder } from "../../../points/decode.ts";
import { type PointSeries, SeriesClaims, seriesOf } from "../../../points/series.ts";
import { checkPoint } from "./check-point.ts";
import type { CheckedPoint } from "./point.ts";

export const MOST_POINTS = 20_000;
const DEFAULT_HELP = "A reading of a Modbus device";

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
  /** Absent for a point that is omitted. */
  readonly series: PointSeries | undefined;
}

/** Checks points alone and against each other, and gives each its series. Throws with every fault. */
export function namePoints(entries: readonly PointEntry[], { order, prefix }: PointDefaults): NamedPoint[] {
  if (entries.length > MOST_POINTS) throw new ConfigError(`a job has up to ${MOST_POINTS} points`);
  const points: NamedPoint[] = [];
  const faults: string[] = [];
  const placeOfName = new Map<string, string>();
  const claims = new SeriesClaims();
  for (const { name, place, point, faults: known = [] } of entries) {
    const report = (fault: string): void => void faults.push(`${place}: ${fault}`);
    const namesake = placeOfName.get(name);
    if (namesake) report(`name: "${name}" repeats the name on ${namesake}: give one of them another`);
    else if (name) placeOfName.set(name, place);
    known.forEach(report);
    if (known.length > 0) continue;
    try {
      const checked = checkPoint(point, order);
      const staleAfter = checked.every && 3 * checked.every;
      const defaults = { name, prefix, help: DEFAULT_HELP, isText: checked.type === "string", staleAfter };
      const series = checked.omit ? undefined : seriesOf(checked, defaults);
      points.push({
        ...checked,
        name,
        metric: series?.metric,
        series: series && !namesake ? claims.claim(series, place) : series,
      });
    } catch (error) {
      faultsOf(error).forEach(report);
    }
  }
  if (faults.length > 0) throw new ConfigError(faults);
  return points;
}
