import { ConfigError, faultsOf } from "../../../base/errors.ts";
import type { ByteOrder } from "../../../points/decode.ts";
import { type PointSeries, SeriesClaims, seriesOf } from "../../../points/series.ts";
import { checkPoint } from "./check-point.ts";
import type { CheckedPoint } from "./point.ts";

export const MOST_POINTS = 20_000;
const DEFAULT_HELP = "A reading of a Modbus device";

/** A point as a job or a map's row gives it. */
interface PointEntry {
  readonly name: string;
  /** Where faults say that it is, such as "points.energy" or "line 3". */
  readonly place: string;
  readonly point: unknown;
  /** What is wrong with it is added to these. */
  readonly faults: string[];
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

/** Checks points alone and against each other, and gives each its series. It leaves out those with a fault. */
export function namePoints(entries: readonly PointEntry[], { order, prefix }: PointDefaults): NamedPoint[] {
  if (entries.length > MOST_POINTS) throw new ConfigError(`a job has up to ${MOST_POINTS} points`);
  const points: NamedPoint[] = [];
  const placeOfName = new Map<string, string>();
  const claims = new SeriesClaims();
  for (const { name, place, point, faults } of entries) {
    const namesake = placeOfName.get(name);
    if (namesake) faults.push(`name: "${name}" repeats the name on ${namesake}: give one of them another`);
    else if (name) placeOfName.set(name, place);
    try {
      const checked = checkPoint(point, order);
      const staleAfter = checked.every && 3 * checked.every;
      const defaults = { name, prefix, help: DEFAULT_HELP, isText: checked.type === "string", staleAfter };
      const series = checked.omit ? undefined : seriesOf(checked, defaults);
      if (!namesake)
        points.push({
          ...checked,
          name,
          metric: series?.metric,
          series: series && claims.claim(series, place),
        });
    } catch (error) {
      faults.push(...faultsOf(error));
    }
  }
  return points;
}
