import type { Reactor } from "../../reactor/reactor.ts";
import { perSeries, type QueuedSeries, seriesText } from "../queue/rows.ts";

/** A series is set aside once its rows have been refused, one after another, this often and for this long. */
const ALLOWED = { strikes: 3, age: 5000, strikesAtAnyAge: 20 };
const LONGEST_PAUSE = 40_000;
/** With many series set aside, each waits longer, so that together they take a few requests a second. */
const PAUSE_FOR_EACH = 200;
const FEWEST_TO_SWEEP = 10_000;
const MOST_TRACKS = 2_000_000;
const FORGET_AFTER = 3_600_000;
/** Each takes a request. A series with more refusals than this is treated as a bad one. */
const MOST_REPEATS = 5000;

interface Strikes {
  count: number;
  /** Of the last refusal. */
  status: number;
  why: string;
  /** When the first came, on the monotonic clock, and the time of its row. */
  readonly since: number;
  readonly firstTime: number;
  /** It is set aside until this long after the first, on the clock or by its rows' times, whichever comes sooner. */
  until: { readonly clock: number; readonly rows: number } | undefined;
}

/** What is known of one series at the receiver. */
export class Track {
  /** The time of its newest stored row, which may be a withdrawal. */
  frontier = -Infinity;
  /** Its newest stored reading. */
  time = -Infinity;
  value = NaN;
  /** Set from a refusal until a row is stored. */
  strikes: Strikes | undefined;
  /** How many of its rows were refused, and may have been repeats. */
  repeats = 0;
  /** The pass over a batch that last met it, and the row at which it did. */
  pass = 0;
  row = 0;
}

/** The tracks of one output. They outlast a series' withdrawal, because the receiver remembers it too. */
export class Tracks {
  /** Rows behind their series' frontier share a track: a receiver takes all such rows, or none. */
  readonly late = new Track();
  readonly #all = new Map<string, Track>();
  readonly #struck = new Set<Track>();
  #sweepAt = FEWEST_TO_SWEEP;
  #swept = { at: -Infinity, pass: -1 };
  #passes = 0;
  readonly #repeatsUntil: number;

  /** With `expectsRepeats`, the queue and the jobs' state may have come back far behind the receiver. */
  constructor(
    private readonly reactor: Reactor,
    expectsRepeats: boolean,
  ) {
    this.#repeatsUntil = expectsRepeats ? reactor.clock.wallNow() : -Infinity;
  }

  get hasStruck(): boolean {
    return this.#struck.size > 0;
  }

  readonly of: (series: QueuedSeries) => Track = perSeries((series) => {
    const key = seriesText(series);
    let track = this.#all.get(key);
    if (track) return track;
    if (this.#all.size >= this.#sweepAt) this.#sweep();
    this.#all.set(key, (track = new Track()));
    return track;
  });

  /** Whether an earlier worker may have delivered this row. The first row that the receiver takes ends the doubt. */
  mayRepeat(track: Track, time: number): boolean {
    const isUnknown = track.frontier === -Infinity && track !== this.late;
    return time <= this.#repeatsUntil && isUnknown && track.repeats < MOST_REPEATS;
  }

  nextPass(): number {
    return ++this.#passes;
  }

  /** Each pause is as long as the refusals have lasted, so a series with a few bad rows loses only those. */
  strike(track: Track, time: number, { status, message }: { status: number; message: string }): void {
    const { clock, random } = this.reactor;
    const first = { count: 0, status, why: message, since: clock.now(), firstTime: time, until: undefined };
    const strikes: Strikes = Object.assign(track.strikes?.count ? track.strikes : first, {
      status,
      why: message,
    });
    [track.strikes, track.pass] = [strikes, this.nextPass()];
    this.#struck.add(track);
    const [byClock, byRows] = [clock.now() - strikes.since, time - strikes.firstTime];
    // The times of a series that is out of order may stand still, or go back.
    const age = byRows > 0 ? byRows : byClock;
    if (++strikes.count < (age < ALLOWED.age ? ALLOWED.strikesAtAnyAge : ALLOWED.strikes)) return;
    const longest = Math.max(LONGEST_PAUSE, PAUSE_FOR_EACH * this.#struck.size) * (1 - random() / 2);
    const pause = Math.min(age, longest);
    strikes.until = { clock: byClock + pause, rows: byRows > 0 ? byRows + pause : 1 };
  }

  isSetAside({ strikes }: Track, time: number): boolean {
    if (!strikes?.until) return false;
    const { since, firstTime, until } = strikes;
    return this.reactor.clock.now() - since < until.clock && time - firstTime < until.rows;
  }

  /** It still travels alone, but its refusals so far set nothing aside. */
  forgive({ strikes }: Track): void {
    if (strikes) Object.assign(strikes, { count: 0, until: undefined });
  }

  clear(track: Track): void {
    track.strikes = undefined;
    this.#struck.delete(track);
  }

  /** Forgets the series that no batch has had since the last sweep, if that was long ago. */
  #sweep(): void {
    const now = this.reactor.clock.now();
    const isFull = this.#all.size >= MOST_TRACKS;
    if (isFull || now >= this.#swept.at + FORGET_AFTER) {
      for (const [key, track] of this.#all) {
        if (track.pass > this.#swept.pass && !isFull) continue;
        this.#all.delete(key);
        this.#struck.delete(track);
      }
      this.#swept = { at: now, pass: this.#passes };
    }
    this.#sweepAt = Math.min(MOST_TRACKS, Math.max(FEWEST_TO_SWEEP, 2 * this.#all.size));
  }
}
