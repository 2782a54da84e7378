// A point's value as readings. A number is one series. Text is an info series, with the text as a label.
// A point with states has a state set beside its number: a series for each name, of which the current one is 1.
import { ConfigError } from "../base/errors.ts";
import type { Labels } from "../metrics/exposition.ts";
import { labelKey, readingNameFault } from "../readings/names.ts";
import type { ReadingKind, ReadingOptions, SetReading } from "../readings/reading.ts";
import type { PointOptions, PointValue } from "./options.ts";

const TEXT_LABEL = "value";
const STATE_LABEL = "state";

/** All that it takes to export a point, worked out at load. Any number of jobs may share it. */
export interface PointSeries {
  /** Its name and labels, as `/metrics` prints them. */
  readonly key: string;
  readonly metric: string;
  readonly labels: Labels | undefined;
  readonly kind: ReadingKind;
  readonly isText: boolean;
  readonly options: ReadingOptions;
  readonly stateSet: StateSet | undefined;
}

interface StateSet {
  readonly metric: string;
  readonly names: Readonly<Record<number, string>>;
  readonly members: readonly Labels[];
  readonly options: ReadingOptions;
}

export interface SeriesDefaults {
  /** The point's name. */
  readonly name: string;
  /** Starts the metric's name. */
  readonly prefix?: string | undefined;
  /** For a point that gives none. */
  readonly help: string;
  readonly isText?: boolean | undefined;
  /** In milliseconds, for a point that is read less often than its job runs. */
  readonly staleAfter?: number | undefined;
}

/** Throws a `ConfigError` if the point cannot be exported. */
export function seriesOf(point: PointOptions, defaults: SeriesDefaults): PointSeries {
  const { name, prefix = "", isText = false, staleAfter } = defaults;
  const { kind = "gauge", unit, states, wrapsAt } = point;
  const base = prefix + (point.metric ?? name);
  const metric = checkedName(isText && !base.endsWith("_info") ? `${base}_info` : base);
  const labels = point.labels && Object.freeze({ ...point.labels });
  if (isText && labels?.[TEXT_LABEL] !== undefined)
    throw new ConfigError(`labels: "${TEXT_LABEL}" holds a string's text; choose another name`);
  if (states && labels?.[STATE_LABEL] !== undefined)
    throw new ConfigError(`labels: "${STATE_LABEL}" holds the name of a state; choose another name`);
  if (kind === "counter" && (isText || states))
    throw new ConfigError(`kind: ${isText ? "text" : "a point with states"} cannot be a counter; remove it`);
  if (kind !== "counter" && wrapsAt !== undefined)
    throw new ConfigError('wrapsAt: only a counter wraps; add kind: "counter"');
  const help = `${point.help || defaults.help}${unit ? ` (${unit})` : ""}`;
  const stateSet = states && {
    metric: checkedName(`${metric}_state`),
    names: { ...states },
    members: [...new Set(Object.values(states))].map((state) =>
      Object.freeze({ ...labels, [STATE_LABEL]: state }),
    ),
    options: {
      help: `1 for the state that ${metric} is in, and 0 for the others.`,
      unit: undefined,
      staleAfter,
    },
  };
  return {
    key: keyOf(metric, labels),
    metric,
    labels,
    kind,
    isText,
    options: { help, unit, staleAfter, wrapsAt, discrete: isText ? "text" : states && true },
    stateSet,
  };
}

/** The series of one row of a table, or of one sender of messages. */
export function labelled(series: PointSeries, own: Labels): PointSeries {
  const { metric, stateSet } = series;
  const labels = !series.labels && Object.isFrozen(own) ? own : Object.freeze({ ...series.labels, ...own });
  return {
    ...series,
    key: keyOf(metric, labels),
    labels,
    stateSet: stateSet && {
      ...stateSet,
      members: stateSet.members.map((member) => Object.freeze({ ...member, ...own })),
    },
  };
}

function keyOf(metric: string, labels: Labels | undefined): string {
  const text = labels && labelKey(labels);
  return text ? `${metric}{${text}}` : metric;
}

function checkedName(metric: string): string {
  const fault = readingNameFault(metric);
  if (fault) throw new ConfigError(`"${metric.slice(0, 200)}" cannot be exported: ${fault}`);
  return metric;
}

/** The labels that a point sets, which its job may therefore not set. */
export function labelNamesOf({ labels = {}, isText, stateSet }: PointSeries): string[] {
  return [...Object.keys(labels), ...(isText ? [TEXT_LABEL] : []), ...(stateSet ? [STATE_LABEL] : [])];
}

/** The series of one job's points. It keeps two points from writing over each other. */
export class SeriesClaims {
  readonly #places = new Map<string, string>();
  readonly #firsts = new Map<string, { series: PointSeries; place: string }>();

  /**
   * Gives the series to export, with the help of the first point of its metric. Throws a `ConfigError` if it
   * clashes with an earlier one. `place` is how faults name the point, such as "points.energy".
   */
  claim(series: PointSeries, place: string): PointSeries {
    const { metric, labels, kind, stateSet } = series;
    this.#claimOne(metric, labels, place);
    for (const member of stateSet?.members ?? []) this.#claimOne(`${metric}_state`, member, place);
    const first = this.#firsts.get(metric) ?? { series, place };
    this.#firsts.set(metric, first);
    if (first.series.kind !== kind)
      throw new ConfigError(
        `kind: ${metric} is a ${first.series.kind} on ${first.place}: give them the same kind`,
      );
    const { help, unit } = first.series.options;
    return { ...series, options: { ...series.options, help, unit: series.options.unit ?? unit } };
  }

  #claimOne(metric: string, labels: Labels | undefined, place: string): void {
    const key = keyOf(metric, labels);
    const twin = this.#places.get(key);
    if (twin)
      throw new ConfigError(`it is the same series of ${metric} as ${twin}: give them different labels`);
    this.#places.set(key, place);
  }
}

export type Setters = Readonly<Record<ReadingKind, SetReading>>;

/** Sets the readings of one job's points. */
export class PointExporter {
  /** The labels under which each text was last exported. */
  #texts: Map<string, Labels> | undefined;

  /** `null` withdraws the point's series. */
  set(run: Setters, series: PointSeries, value: PointValue | null, own?: Own): void {
    const { metric, labels, stateSet } = series;
    const options = withOwn(series.options, own);
    if (series.isText) return this.#setText(run.gauge, series, value as string | null, options);
    (series.kind === "gauge" ? run.gauge : run.counter)(metric, value as number | null, labels, options);
    if (!stateSet) return;
    const current = stateSet.names[Number(value)];
    const stateOptions = withOwn(stateSet.options, own);
    for (const member of stateSet.members)
      run.gauge(
        stateSet.metric,
        value === null ? null : member[STATE_LABEL] === current,
        member,
        stateOptions,
      );
  }

  /** New text is a new series, and the old one must not linger beside it. */
  #setText(gauge: SetReading, series: PointSeries, text: string | null, options: ReadingOptions): void {
    const texts = (this.#texts ??= new Map<string, Labels>());
    const before = texts.get(series.key);
    if (before?.[TEXT_LABEL] !== text) {
      if (before) gauge(series.metric, null, before);
      if (text === null) return void texts.delete(series.key);
      texts.set(series.key, Object.freeze({ ...series.labels, [TEXT_LABEL]: text }));
    }
    gauge(series.metric, true, texts.get(series.key), options);
  }
}

/** What belongs to one value, and not to its point. */
type Own = Pick<ReadingOptions, "at" | "jump"> & { readonly reset?: boolean | undefined };

function withOwn(options: ReadingOptions, own: Own | undefined): ReadingOptions {
  const jump = own?.reset ? "reset" : own?.jump;
  return own?.at !== undefined || jump ? { ...options, at: own?.at, jump } : options;
}
