import { type QueuedSeries, type Rows, seriesText } from "../queue/rows.ts";
import type { AggregateSettings, Statistic } from "./options.ts";
import type { Closed, Window, WindowedSeries } from "./windows.ts";

/** A row's series is taken as gone after this many windows without one. */
const STALE_WINDOWS = 3;

type Formula = (window: Window) => number;

const last: Formula = (window) => window.last;
const increase: Formula = (window) => window.last - window.base;
const FORMULAS: Record<QueuedSeries["kind"], Partial<Record<Statistic, Formula>>> = {
  gauge: {
    // Rounding must not take a mean outside its readings.
    mean: ({ sum, count, min, max }) => Math.min(max, Math.max(min, sum / count)),
    min: ({ min }) => min,
    max: ({ max }) => max,
    last,
    count: ({ count }) => count,
  },
  counter: { increase, rate: (window) => (1000 * increase(window)) / (window.lastTime - window.baseTime) },
};

/** One of the series that a window gives a row of. */
interface Column {
  readonly series: QueuedSeries;
  readonly formula: Formula;
  readonly isStatistic: boolean;
  /** Its text, if its name is made and so may be another's. */
  readonly made: string | undefined;
}

interface Listener {
  /** A window gave no statistics. */
  readonly onPartial: () => void;
  /** A row was left out, because its name belongs to another series. */
  readonly onClash: (series: QueuedSeries) => void;
}

/** Turns closed windows into rows. */
export class Statistics {
  readonly #columns = new WeakMap<QueuedSeries, Column[]>();
  /** For each made name of a counter, the series that has it. `x` and `x_total` would both make `x_rate`. */
  readonly #owners = new Map<string, WindowedSeries>();

  constructor(
    private readonly settings: AggregateSettings,
    private readonly known: ReadonlyMap<string, WindowedSeries>,
    private readonly listener: Listener,
  ) {}

  addRows({ series, description, window }: Closed, rows: Rows): void {
    const isWithdrawal = typeof window === "number";
    if (!isWithdrawal && window.isPartial) this.listener.onPartial();
    for (const column of this.#columnsOf(description)) {
      const value = isWithdrawal ? NaN : column.formula(window);
      // A state that has gone elsewhere may have changed before the window's end.
      const isLeftOut =
        !isWithdrawal &&
        window.isPartial &&
        (column.isStatistic || (description.discrete && series.isWithdrawn));
      if (isLeftOut || (Number.isNaN(value) && !isWithdrawal)) continue;
      if (!this.#clashes(column, series, isWithdrawal))
        rows.push(column.series, value, isWithdrawal ? window : window.end);
      else if (!isWithdrawal) this.listener.onClash(column.series);
    }
  }

  #clashes({ made }: Column, series: WindowedSeries, isWithdrawal: boolean): boolean {
    if (made === undefined) return false;
    const namesake = this.known.get(made);
    if (namesake && this.#columnsOf(namesake.description).some((column) => column.made === undefined))
      return true;
    if (series.description.kind !== "counter") return false;
    const owner = this.#owners.get(made);
    if (owner && owner !== series && !owner.isForgotten) return true;
    if (isWithdrawal) this.#owners.delete(made);
    else this.#owners.set(made, series);
    return false;
  }

  #columnsOf(description: QueuedSeries): Column[] {
    const columns = this.#columns.get(description) ?? this.#makeColumns(description);
    this.#columns.set(description, columns);
    return columns;
  }

  #makeColumns(description: QueuedSeries): Column[] {
    const { name, kind, discrete, staleAfter } = description;
    const own = { ...description, staleAfter: Math.max(staleAfter, STALE_WINDOWS * this.settings.every) };
    const lastValue = { series: own, formula: last, isStatistic: false, made: undefined };
    if (discrete) return [lastValue];
    const stem = kind === "counter" ? name.replace(/(?<=.)_total$/, "") : name;
    const columns = this.settings.stats.flatMap((statistic): Column | [] => {
      const formula = FORMULAS[kind][statistic];
      if (!formula) return [];
      if (statistic === "mean") return { series: own, formula, isStatistic: true, made: undefined };
      const series = {
        ...own,
        name: `${stem}_${statistic}`,
        kind: "gauge" as const,
        unit: unitOf(statistic, own.unit),
      };
      return { series, formula, isStatistic: true, made: seriesText(series) };
    });
    return kind === "counter" ? [lastValue, ...columns] : columns;
  }
}

function unitOf(statistic: Statistic, unit: string | undefined): string | undefined {
  if (statistic === "count" || !unit) return undefined;
  return statistic === "rate" ? `${unit}/s` : unit;
}
