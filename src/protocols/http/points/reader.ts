import { printable } from "../../../base/text.ts";
import type { RunContext } from "../../../jobs/definition/define-job.ts";
import { type PointValue, resultOf } from "../../../points/options.ts";
import { PointExporter, type PointSeries } from "../../../points/series.ts";
import { follow, kindOf, Miss, textOf } from "./path.ts";
import { type CheckedPoint, LONGEST_TEXT, type Wildcard } from "./point.ts";

const LONGEST_EXPLANATION = 1000;

type Context = Pick<RunContext, "gauge" | "counter" | "log">;
type Labels = Readonly<Record<string, string>>;

/** One run's walk through the wildcards of one point. */
interface Walk {
  readonly point: CheckedPoint;
  readonly context: Context;
  readonly values: [labels: Labels, value: PointValue | null][];
  /** Elements often differ in their fields, so a miss is logged only if no element matches. */
  miss: Miss | undefined;
  hasMatch: boolean;
}

/** Turns the answers of one job into its readings and its result. */
export class PointsReader {
  readonly #exporter = new PointExporter();
  /** For each point with a wildcard, its series of the last run, by their labels. */
  readonly #elements = new Map<CheckedPoint, Map<string, PointSeries>>();
  readonly #logged = new Set<string>();

  constructor(private readonly points: readonly CheckedPoint[]) {}

  read(answer: unknown, context: Context): Record<string, unknown> {
    return Object.fromEntries(
      this.points.map((point) => [
        point.name,
        point.wildcards.length > 0
          ? this.#readAll(point, answer, context)
          : this.#readOne(point, answer, context),
      ]),
    );
  }

  #readOne(point: CheckedPoint, answer: unknown, context: Context): PointValue | null {
    const decoded = point.decode(follow(answer, point.steps));
    if (decoded instanceof Miss) this.#logOnce(point, "has no value", decoded, context);
    const value = decoded instanceof Miss ? null : decoded;
    this.#exporter.set(context, point.series, value);
    return resultOf(point.states, value);
  }

  #readAll(point: CheckedPoint, answer: unknown, context: Context): unknown {
    const walk: Walk = { point, context, values: [], miss: undefined, hasMatch: false };
    const result = this.#visit(walk, answer, 0, {});
    if (walk.miss && !walk.hasMatch) this.#logOnce(point, "has no value", walk.miss, context);

    const before = this.#elements.get(point);
    const now = new Map<string, PointSeries>();
    for (const [labels, value] of walk.values) {
      const key = JSON.stringify(labels);
      const series = before?.get(key) ?? labelled(point.series, labels);
      now.set(key, series);
      this.#exporter.set(context, series, value);
    }
    // An element that has left the answer takes its series with it at once.
    for (const [key, series] of before ?? []) if (!now.has(key)) this.#exporter.set(context, series, null);
    this.#elements.set(point, now);
    return result;
  }

  /** Gives the result below one wildcard: an object with an entry for each element. */
  #visit(walk: Walk, start: unknown, depth: number, labels: Labels): unknown {
    const { point } = walk;
    const wildcard = point.wildcards[depth];
    const found = follow(start, wildcard?.steps ?? point.steps);
    if (!wildcard) {
      const value = noteMiss(walk, point.decode(found));
      if (value !== null) walk.values.push([labels, value]);
      return resultOf(point.states, value);
    }
    const container = noteMiss(
      walk,
      typeof found === "object"
        ? found
        : new Miss(() => `a wildcard stands at ${kindOf(found)}, which has no elements`),
      false,
    );
    if (container === null) return null;
    const entries = [...this.#nameElements(walk, wildcard, container)].map(([name, only]) => [
      name,
      only ? this.#visit(walk, only.element, depth + 1, { ...labels, ...only.labels }) : null,
    ]);
    return Object.fromEntries(entries);
  }

  /** By their labels' values. A name that several elements share is left empty, since any of them could be meant. */
  #nameElements(
    { point, context }: Walk,
    wildcard: Wildcard,
    container: object,
  ): Map<string, { element: unknown; labels: Labels } | undefined> {
    const named = new Map<string, { element: unknown; labels: Labels } | undefined>();
    for (const [key, element] of Object.entries(container) as [string, unknown][]) {
      const labels = element === null ? undefined : labelsOf(wildcard, key, element);
      if (labels instanceof Miss) this.#logOnce(point, "leaves out an element", labels, context);
      if (!labels || labels instanceof Miss) continue;
      const name = Object.values(labels).join("/");
      if (named.has(name)) this.#logOnce(point, "leaves out some elements", SAME_LABELS, context);
      named.set(name, named.has(name) ? undefined : { element, labels });
    }
    return named;
  }

  #logOnce({ name, path }: CheckedPoint, outcome: string, miss: Miss, { log }: Context): void {
    const subject = `the point ${name} (${path}) ${outcome}`;
    if (this.#logged.has(subject)) return;
    this.#logged.add(subject);
    log.warn(printable(`${subject}: ${miss.explain().slice(0, LONGEST_EXPLANATION)}`));
  }
}

const SAME_LABELS = new Miss(() => "they have the same labels: give labelBy a field that tells them apart");

function noteMiss<Value>(walk: Walk, found: Value | Miss, isEnd = true): Value | null {
  if (found instanceof Miss) walk.miss ??= found;
  else if (isEnd) walk.hasMatch = true;
  return found instanceof Miss ? null : found;
}

function labelsOf(wildcard: Wildcard, key: string, element: unknown): Labels | Miss {
  const labels: Record<string, string> = {};
  for (const [label, steps] of wildcard.labels) {
    const found = steps ? follow(element, steps) : key;
    if (found instanceof Miss) return found;
    const text = textOf(found);
    if (text === undefined || text.length > LONGEST_TEXT)
      return new Miss(
        () =>
          `its label "${label}" must be text of up to ${LONGEST_TEXT} characters, or a number of up to 15 digits`,
      );
    labels[label] = text;
  }
  return labels;
}

/** The series of one element. */
function labelled(series: PointSeries, own: Labels): PointSeries {
  const { labels, stateSet } = series;
  return {
    ...series,
    labels: Object.freeze({ ...labels, ...own }),
    stateSet: stateSet && {
      ...stateSet,
      members: stateSet.members.map((member) => Object.freeze({ ...member, ...own })),
    },
  };
}
