import { describe, perSeries, type QueuedSeries, Rows, seriesText } from "../queue/rows.ts";
import type { OnChangeSettings } from "./options.ts";
import type { Run, Stage } from "./stage.ts";

/** Passes on a reading if it differs enough from the last one passed on, or if that was long ago. */
export class OnChange implements Stage {
  /** A series leaves when it is withdrawn, so one that returns is sent at once. */
  readonly #last = new Map<string, { value: number; time: number }>();
  readonly #formOf: (series: QueuedSeries) => { key: string; series: QueuedSeries };

  constructor(
    private readonly settings: OnChangeSettings,
    private readonly next: Stage,
    private readonly onReduced: (readings: number) => void,
  ) {
    this.#formOf = perSeries((series) => ({
      key: seriesText(series),
      // Home Assistant takes a sensor that is silent for `staleAfter` as gone.
      series: { ...describe(series), staleAfter: series.staleAfter + settings.heartbeat },
    }));
  }

  take({ series: all, values, times }: Run): void {
    const changed = new Rows();
    for (let row = 0; row < all.length; row++) {
      const { key, series } = this.#formOf(all[row] as QueuedSeries);
      const [value, time] = [values[row] as number, times[row] as number];
      const last = this.#last.get(key);
      if (Number.isNaN(value)) this.#last.delete(key);
      else if (
        !last ||
        this.#isNews(series, last.value, value) ||
        Math.abs(time - last.time) >= this.settings.heartbeat
      )
        this.#last.set(key, { value, time });
      else continue;
      changed.push(series, value, time);
    }
    this.onReduced(all.length - changed.length);
    if (changed.length > 0) this.next.take(changed);
  }

  /** The numbers of two states have no distance, and a counter's fall is a reset, however small. */
  #isNews({ discrete, kind }: QueuedSeries, last: number, value: number): boolean {
    const { deadband, share } = this.settings;
    if (value === last) return false;
    if (discrete || (kind === "counter" && value < last) || !Number.isFinite(last)) return true;
    return Math.abs(value - last) > deadband + share * Math.abs(last);
  }
}
