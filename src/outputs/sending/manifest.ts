import type { LostReading } from "../ledger.ts";
import type { Outcome } from "../outcomes.ts";
import { isReading, type QueuedSeries, Rows } from "../queue/rows.ts";
import type { Track, Tracks } from "./tracks.ts";

/** Some of a batch's rows, by number. Those of one series are in the order in which they must be sent. */
export type Parcel = readonly number[];

const ROWS_PER_STEP = 512;

/** The rows of one batch, and what has become of each. */
export class Manifest {
  /** A row with none is open. */
  readonly outcomes: (Outcome | undefined)[];
  /** False if some rows only stand for those that were refused. */
  namesSeries = true;
  /** The receiver's words, for rows that it may not have. */
  readonly #whys = new Map<number, string>();
  /** The rows that are to be sent, in order. */
  #order: number[];
  readonly #late = new Set<number>();
  /** By row, as far as they have been looked up. */
  readonly #tracks: (Track | undefined)[];

  constructor(
    readonly rows: Rows,
    private readonly tracks: Tracks,
  ) {
    this.outcomes = new Array<Outcome | undefined>(rows.length).fill(undefined);
    this.#tracks = new Array<Track | undefined>(rows.length);
    this.#order = rows.times.map((_, row) => row);
  }

  timeOf(row: number): number {
    return this.rows.times[row] as number;
  }

  trackOf(row: number): Track {
    return this.isLate(row) ? this.tracks.late : this.#ownTrackOf(row);
  }

  isLate(row: number): boolean {
    return this.#late.size > 0 && this.#late.has(row);
  }

  open(parcel: Parcel = this.#order): number[] {
    return parcel.filter((row) => this.outcomes[row] === undefined);
  }

  timely(): number[] {
    return this.#order.filter((row) => this.outcomes[row] === undefined && !this.isLate(row));
  }

  bySeries(parcel: Parcel): number[][] {
    const groups = new Map<Track, number[]>();
    for (const row of parcel) {
      const track = this.trackOf(row);
      if (!groups.get(track)?.push(row)) groups.set(track, [row]);
    }
    return [...groups.values()];
  }

  pick(parcel: Parcel): Rows {
    const { rows } = this;
    if (parcel.length === rows.length && parcel.every((row, at) => row === at)) return rows;
    const picked = new Rows();
    for (const row of parcel) picked.append(rows, row, row + 1);
    return picked;
  }

  decide(parcel: Parcel, outcome: Outcome, why?: string): void {
    for (const row of parcel) {
      this.outcomes[row] = outcome;
      if (why !== undefined) this.#whys.set(row, why);
    }
  }

  revise(parcel: Parcel, from: Outcome, to: Outcome): void {
    for (const row of parcel) if (this.outcomes[row] === from) this.outcomes[row] = to;
  }

  losses(): LostReading[] {
    const losses: LostReading[] = [];
    this.outcomes.forEach((outcome, row) => {
      if (outcome === "delivered" || outcome === undefined) return;
      const series = this.rows.series[row] as QueuedSeries;
      if (isReading(series, this.rows.values[row] as number))
        losses.push({ outcome, series: this.namesSeries ? series : undefined, why: this.#whys.get(row) });
    });
    return losses;
  }

  /** Moves the frontiers past rows that the receiver has. */
  *noteStored(parcel: Parcel): Generator<void> {
    const { values } = this.rows;
    for (let at = 0; at < parcel.length; at++) {
      if (at % ROWS_PER_STEP === 0) yield;
      const row = parcel[at] as number;
      const track = this.#ownTrackOf(row);
      const time = this.timeOf(row);
      if (time <= track.frontier) continue;
      track.frontier = time;
      if (Number.isNaN(values[row])) continue;
      track.time = time;
      track.value = values[row] as number;
    }
  }

  /**
   * For a receiver that needs order: puts each series' open rows in order of time, and marks as late those
   * that still would not follow the row before them. A late row that is no reading is not worth a refusal.
   */
  *putInOrder(): Generator<void, void> {
    const { series, values } = this.rows;
    const pass = this.tracks.nextPass();
    const open = this.open();
    this.#late.clear();
    for (let at = 0; at < open.length; at++) {
      if (at % ROWS_PER_STEP === 0) yield;
      const row = open[at] as number;
      const track = this.#ownTrackOf(row);
      const time = this.timeOf(row);
      const before = track.pass === pass ? track.row : undefined;
      if (before !== undefined && time <= this.timeOf(before)) {
        const isAfterWithdrawal = Number.isNaN(values[before]) && !Number.isNaN(values[row]);
        if (time < this.timeOf(before) || isAfterWithdrawal) return yield* this.#sort(open);
        if (Object.is(values[row], values[before])) continue;
      } else if (time > track.frontier) {
        track.pass = pass;
        track.row = row;
        continue;
      }
      const isRepeat = time === track.time && Object.is(values[row], track.value);
      if (isRepeat) this.decide([row], "delivered");
      else if (isReading(series[row] as QueuedSeries, values[row] as number)) this.#late.add(row);
      else this.decide([row], "refused");
    }
  }

  *#sort(open: number[]): Generator<void, void> {
    const nextTimes = new Map<Track, number>();
    for (const row of open.toReversed()) {
      const track = this.#ownTrackOf(row);
      const nextTime = nextTimes.get(track) ?? Infinity;
      // A withdrawal must not shut out the readings with which its series came back.
      if (!Number.isNaN(this.rows.values[row])) nextTimes.set(track, Math.min(nextTime, this.timeOf(row)));
      else if (this.timeOf(row) >= nextTime) this.decide([row], "refused");
    }
    this.#order = this.open(open).sort((one, other) => this.timeOf(one) - this.timeOf(other));
    yield* this.putInOrder();
  }

  #ownTrackOf(row: number): Track {
    return (this.#tracks[row] ??= this.tracks.of(this.rows.series[row] as QueuedSeries));
  }
}
