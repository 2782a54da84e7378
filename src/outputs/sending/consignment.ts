// How the rows of one batch get their outcomes.
//
// 1. Only a success shows that a row is stored. A refusal leaves open whether the other rows were.
// 2. A refused parcel is halved by series until the refusal concerns one row, which alone is dropped.
//    That row's series then travels alone, and if it keeps being refused it is set aside for a while.
// 3. An answer in unknown words drops a row only if the receiver takes a witness, another row, meanwhile.
// 4. A receiver that needs order refuses a repeat, unless it is the newest row of its series. So before rows
//    that may be stored go again, a few series are sent row by row, to learn whether the request landed.
// 5. With a long --sync-every, a series may start with a run of repeats that no claim names. They are tried one
//    by one, and are not held against it.
import { toError } from "../../base/errors.ts";
import { ConnectError } from "../../net/errors.ts";
import { inSlices } from "../../time/slices.ts";
import type { History } from "../queue/cursor-file.ts";
import type { Rows } from "../queue/rows.ts";
import type { Courier } from "./courier.ts";
import { rowToTry, SURELY_LATE } from "./expiry.ts";
import { Manifest, type Parcel } from "./manifest.ts";
import { NotStoredError, Refusal } from "./sender.ts";
import type { Track } from "./tracks.ts";
import { witnesses } from "./witness.ts";

/** An answer that points to the receiver is held against rows only after this many failed attempts. */
const FAILURES_BEFORE_A_SEARCH = 3;
/** A short search keeps the order of the series. A longer one is spread over several requests at once. */
const MOST_SERIES_IN_TURN = 50;
const REFUSALS_WITHOUT_A_WITNESS = 8;
/** How often a row must be refused, each time beside a witness, before it is dropped. */
const HEARINGS = { unknown: 4, receiver: 5, faltering: 30 };
/** A receiver falters for this long after it has taken the very rows that it had refused. */
const FALTERS_FOR = 120_000;
const BETWEEN_HEARINGS = 1000;
/** A receiver's count spares the search, but names no series. So it is taken only now and then. */
const BETWEEN_COUNTS = 600_000;
/** Rows that are tried one by one before the steps grow, in a series that is known to be sound and in any other. */
const PATIENCE = { sound: 3, unknown: 16 };
/** No receiver finds a row of this age too old. */
const SURELY_FRESH = 30 * 60_000;

/** Rows that a receiver that needs order may already have. */
interface Doubt {
  readonly parcel: Parcel;
  /** Whether the answer was lost, as opposed to a refusal. */
  readonly isLost: boolean;
  /** The series with nothing that the receiver could have refused. */
  readonly sound: ReadonlySet<Track>;
  readonly isWhollySound: boolean;
  readonly why: string;
}

/** One batch on its way. What it has learnt lasts through failed attempts. */
export class Consignment {
  readonly manifest: Manifest;
  /** Whether it went in several parts. Then it must be finished as it is. */
  #isSplit: boolean;
  /** What an earlier worker did with it, until that is looked into. */
  #inherited: History;
  readonly #doubts = new Set<Doubt>();
  /** Rows that were refused, perhaps as repeats. */
  readonly #repeats: number[] = [];
  /** The parcels that were refused in unknown words, by first row and length. */
  readonly #unexplained = new Set<string>();
  #failures = 0;
  #latest = Infinity;
  #hasStored = false;
  #hasWitness = false;
  /** Whether the receiver has shown that it stores nothing of a request that it refuses. */
  #rollsBack = false;
  #wasLost: boolean;
  #expiredUntil = -Infinity;
  #expiring: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(
    rows: Rows,
    private readonly courier: Courier,
    history: History,
    /** Saves the fact, ahead of the first part. */
    private readonly onSplit: () => Promise<void>,
  ) {
    this.manifest = new Manifest(rows, courier.tracks);
    this.#inherited = history;
    this.#isSplit = history === "split";
    this.#wasLost = history !== "unsent";
  }

  get history(): History {
    if (this.#isSplit) return "split";
    const [doubt] = this.#doubts;
    if (doubt?.isWhollySound && doubt.parcel.length === this.manifest.rows.length) return "sound";
    return this.#hasStored || this.#doubts.size > 0 ? "sent" : this.#inherited;
  }

  /** Gives false if a shorter batch should take its place. It rejects if the attempt fails. */
  async deliver(failures: number): Promise<boolean> {
    const { manifest, courier } = this;
    const { sender, reactor, signal, pace } = courier;
    [this.#failures, this.#failure, this.#hasWitness] = [failures, undefined, false];
    const latest = (this.#latest = (await sender.latestTime?.(manifest.rows, signal)) ?? Infinity);
    if (manifest.rows.times.some((time) => time > latest))
      manifest.decide(
        manifest.open().filter((row) => manifest.timeOf(row) > latest),
        "future",
      );
    if (sender.needsOrder && this.#doubts.size === 0) await inSlices(reactor.clock, manifest.putInOrder());
    if (this.#inherited === "sent" || this.#inherited === "sound") {
      this.#doubt(manifest.timely(), true, "the worker stopped while they were being sent");
      this.#inherited = "unsent";
    }
    for (const doubt of this.#doubts) await this.#resolve(doubt);
    if (this.history === "unsent" && !sender.keepsRuns && manifest.rows.length > pace.size) return false;
    await this.#send(manifest.timely());
    await this.#send(manifest.open());
    manifest.revise(this.#repeats, "refused", "unconfirmed");
    return true;
  }

  /** The sound series go first and together. */
  async #send(given: Parcel): Promise<void> {
    const { manifest } = this;
    const parcel = manifest.open(given);
    const isSuspect = (row: number): boolean => manifest.trackOf(row).strikes !== undefined;
    const suspects = this.courier.tracks.hasStruck ? parcel.filter(isSuspect) : [];
    const others = suspects.length > 0 ? parcel.filter((row) => !isSuspect(row)) : parcel;
    if (others.length > 0) await this.#sendTogether(others);
    await this.#each(manifest.bySeries(suspects), async (series) => {
      await this.#sendSuspect(series);
      await this.#send(series);
    });
  }

  async #sendTogether(parcel: Parcel): Promise<void> {
    const { sender, pace } = this.courier;
    if (parcel.length > pace.size && !sender.keepsRuns) {
      await this.#noteSplit();
      for (let at = 0, size; at < parcel.length; at += size)
        await this.#send(parcel.slice(at, at + (size = pace.size)));
      return;
    }
    const refusal = await this.#ask(parcel);
    if (!refusal) return;
    if (parcel.length === 1) return this.#judge(parcel[0] as number, refusal);
    if (refusal.blame !== "size") {
      await this.#checkReceiver(parcel, refusal);
      if (this.#takeCount(parcel, refusal)) return;
      await this.#noteSplit();
      const expiredUntil = this.#expiredUntil;
      if (refusal.blame === "age") await this.#expire();
      else if (!this.#rollsBack) this.#doubt(parcel, false, refusal.message);
      for (const doubt of this.#doubts) if (doubt.parcel === parcel) await this.#resolve(doubt);
      if (refusal.blame !== "age" || this.#expiredUntil === expiredUntil) return this.#split(parcel, refusal);
    }
    await this.#send(parcel);
  }

  async #split(given: Parcel, { blame }: Refusal): Promise<void> {
    const parcel = this.manifest.open(given);
    const series = this.manifest.bySeries(parcel);
    if (series.length > 1) {
      const middle = series.length >> 1;
      const halves = [series.slice(0, middle), series.slice(middle)];
      if (series.length > MOST_SERIES_IN_TURN || blame === "receiver")
        return this.#each(halves, (half) => this.#send(half.flat()));
      for (const half of halves) await this.#send(half.flat());
      return;
    }
    await this.#send(parcel.slice(0, parcel.length >> 1));
    await this.#send(parcel);
  }

  /** Sends its rows one by one, until one is stored. */
  async #sendSuspect(series: Parcel): Promise<void> {
    const { manifest } = this;
    for (const row of series) {
      const track = manifest.trackOf(row);
      if (!track.strikes) return;
      // The refused rows may have been repeats, which end with this batch.
      const isDue = this.#isSplit && row === series.at(-1);
      if (isDue || !this.courier.tracks.isSetAside(track, manifest.timeOf(row))) await this.#sendAlone(row);
      else manifest.decide([row], "refused", track.strikes.why);
    }
  }

  async #sendAlone(row: number): Promise<void> {
    const refusal = this.manifest.outcomes[row] ? undefined : await this.#ask([row]);
    if (refusal) await this.#judge(row, refusal);
  }

  /** Gives its outcome to a row that was refused alone, unless it turns out to be sound. */
  async #judge(row: number, first: Refusal): Promise<void> {
    const { manifest, courier } = this;
    const track = manifest.trackOf(row);
    let refusal: Refusal | undefined = first;
    for (let hearing = 1; refusal.blame !== "rows"; hearing++) {
      if (refusal.blame === "age") return this.#expireUntil(row, refusal);
      const isAsBefore = track.strikes?.status === refusal.status;
      if (!isAsBefore) this.#failEarly(refusal);
      await this.#findWitness(refusal, row, true);
      const isUnlikely: boolean = refusal.blame === "receiver";
      const isFaltering = courier.reactor.clock.now() < courier.falteredAt + FALTERS_FOR;
      if (isAsBefore || hearing >= HEARINGS[isFaltering ? "faltering" : isUnlikely ? "receiver" : "unknown"])
        break;
      const pause = Math.max(refusal.retryAfter, BETWEEN_HEARINGS);
      if (isUnlikely) await courier.reactor.clock.sleep(pause, { signal: courier.signal });
      if (!(refusal = await this.#ask([row]))) return;
    }
    if (manifest.outcomes[row]) return;
    manifest.decide([row], "refused", refusal.message);
    if (this.#mayRepeat(row)) {
      this.#repeats.push(row);
      track.repeats++;
      courier.tracks.clear(track);
    }
    courier.tracks.strike(track, manifest.timeOf(row), refusal);
  }

  #mayRepeat(row: number): boolean {
    const { manifest, courier } = this;
    const { sender, tracks } = courier;
    return sender.needsOrder === true && tracks.mayRepeat(manifest.trackOf(row), manifest.timeOf(row));
  }

  /** Throws unless the refusal may be about the rows. */
  async #checkReceiver(parcel: Parcel, refusal: Refusal): Promise<void> {
    if (refusal.blame === "rows" || refusal.blame === "age") return;
    this.#failEarly(refusal);
    if (!this.#hasWitness || this.courier.refusalsInARow > REFUSALS_WITHOUT_A_WITNESS)
      await this.#findWitness(refusal, parcel[0] as number, false);
  }

  #failEarly(refusal: Refusal): void {
    if (refusal.blame === "receiver" && this.#failures < FAILURES_BEFORE_A_SEARCH) throw refusal;
  }

  /** Throws the refusal if the receiver takes no other row either. */
  async #findWitness(refusal: Refusal, row: number, isAlone: boolean): Promise<void> {
    const { manifest, courier } = this;
    const isStuck = this.#failures >= FAILURES_BEFORE_A_SEARCH;
    const hearing = {
      refusal,
      row,
      isAlone,
      isStuck,
      latest: this.#latest,
      isFirstAttempt: this.#failures === 0,
      hasStored: this.#hasStored,
    };
    for await (const witness of witnesses(manifest, courier, hearing)) {
      const answer = await (typeof witness === "number" ? this.#ask([witness]) : courier.ask(witness));
      if (!(answer instanceof Refusal)) return void (this.#hasWitness = true);
    }
    throw refusal;
  }

  /** Which rows the receiver left out is not known, so the oldest stand for them. */
  #takeCount(parcel: Parcel, { leftOut, message, blame }: Refusal): boolean {
    const { manifest, courier } = this;
    const isUsable = leftOut !== undefined && leftOut < parcel.length && !this.#wasLost && !this.#isSplit;
    if (!isUsable || this.#failures > 0 || manifest.pick(parcel).readings < parcel.length) return false;
    if (parcel.some((row) => this.#mayRepeat(row))) return false;
    const now = courier.reactor.clock.now();
    if (now < courier.countTakenAt + BETWEEN_COUNTS) return false;
    courier.countTakenAt = now;
    const byTime = parcel.toSorted((one, other) => manifest.timeOf(one) - manifest.timeOf(other));
    manifest.decide(byTime.slice(0, leftOut), blame === "age" ? "expired" : "refused", message);
    manifest.decide(byTime.slice(leftOut), "delivered");
    manifest.namesSeries = false;
    for (const row of parcel) manifest.trackOf(row).frontier = -Infinity;
    return (this.#hasStored = true);
  }

  /** Drops the rows that are too old, and at most a few others. */
  #expire(): Promise<void> {
    const { manifest, courier } = this;
    const search = async (): Promise<void> => {
      // Only a receiver that needs order is sent withdrawals.
      const isSent = (row: number): boolean =>
        courier.sender.needsOrder ?? Number.isFinite(manifest.rows.values[row]);
      let byTime = manifest
        .open()
        .filter(isSent)
        .sort((one, other) => manifest.timeOf(one) - manifest.timeOf(other));
      while (byTime.length > 0) {
        const surelyLate = courier.sender.needsOrder
          ? courier.reactor.clock.wallNow() - SURELY_LATE
          : Infinity;
        const row = rowToTry(manifest, byTime, { tries: courier.tooOldInARow, surelyLate });
        const refusal = await this.#ask([row]);
        if (refusal?.blame === "age") this.#expireUntil(row, refusal);
        else courier.tooOldInARow = 0;
        if (row === byTime[0] && refusal?.blame !== "age") return;
        byTime = manifest.open(byTime);
      }
    };
    return (this.#expiring ??= search().finally(() => (this.#expiring = undefined)));
  }

  #expireUntil(row: number, { message }: Refusal): void {
    const { manifest } = this;
    this.#expiredUntil = Math.max(this.#expiredUntil, manifest.timeOf(row));
    const expired = manifest.open().filter((each) => manifest.timeOf(each) <= this.#expiredUntil);
    manifest.decide(
      expired,
      this.#wasLost && this.courier.sender.needsOrder ? "unconfirmed" : "expired",
      message,
    );
    this.courier.tooOldInARow++;
  }

  #doubt(parcel: Parcel, isLost: boolean, why: string): void {
    const { manifest, courier } = this;
    if (!courier.sender.needsOrder || parcel.length < 2 || manifest.isLate(parcel[0] as number)) return;
    const oldest = courier.reactor.clock.wallNow() - SURELY_FRESH;
    const firsts = manifest.bySeries(parcel).map(([first]) => first as number);
    const fresh = firsts.filter((row) => manifest.timeOf(row) > oldest).map((row) => manifest.trackOf(row));
    const isKnown = ({ frontier }: Track): boolean => frontier > -Infinity || this.#inherited === "sound";
    const sound = new Set(isLost ? fresh.filter(isKnown) : []);
    this.#doubts.add({ parcel, isLost, sound, isWhollySound: sound.size === firsts.length, why });
  }

  /** Afterwards, the open rows of the parcel are no repeats. */
  async #resolve(doubt: Doubt): Promise<void> {
    const { manifest } = this;
    const series = manifest.bySeries(doubt.parcel);
    const long = series.filter((rows) => this.#spans(rows));
    if (this.#inherited === "split" || (!doubt.isLost && doubt.parcel.some((row) => this.#mayRepeat(row)))) {
      // Each series has its own fate, so none can speak for another.
      if (series.length === 1 && long[0]) await this.#peel(long[0], doubt, Infinity);
    } else if (await this.#hasLanded(long, doubt)) {
      await this.#noteSplit();
      const repeats = long.map((rows) => rows.filter((row) => this.#spans([row, rows.at(-1) as number])));
      manifest.decide(manifest.open(repeats.flat()), "unconfirmed", doubt.why);
      await this.#send(doubt.parcel);
      for (const rows of long) this.#confirm(rows, doubt);
    }
    this.#doubts.delete(doubt);
  }

  /** A request has landed if a series' newest row is taken and its others are not, and no series shows otherwise. */
  async #hasLanded(long: readonly Parcel[], doubt: Doubt): Promise<boolean> {
    const { manifest } = this;
    const places = new Set(long.length > 0 ? [0, long.length >> 1, long.length - 1] : []);
    const samples = [...places].map((at) => long[at] as Parcel);
    /** The first of its rows that was taken. */
    const taken = (rows: Parcel): number | undefined =>
      rows.find((row) => manifest.outcomes[row] === "delivered");
    const isNew = (rows: Parcel): boolean => {
      const row = taken(rows);
      return row !== undefined && this.#spans([row, rows.at(-1) as number]);
    };
    // One request mostly tells that it has not.
    for (const rows of samples) if (!samples.some(isNew)) await this.#peel(rows.slice(0, 1), doubt, 1);
    if (!samples.some(isNew)) {
      const patience = ([row]: Parcel): number =>
        PATIENCE[doubt.sound.has(manifest.trackOf(row as number)) ? "sound" : "unknown"];
      await this.#each(samples, (rows) => this.#peel(rows, doubt, patience(rows)));
    }
    if (!samples.some(isNew)) {
      const unexpired = samples.filter((rows) =>
        this.#spans(rows.filter((row) => manifest.timeOf(row) > this.#expiredUntil)),
      );
      if (unexpired.some((rows) => taken(rows) !== undefined)) return true;
      if (doubt.isLost) return false;
    }
    this.#rollsBack ||= !doubt.isLost && samples.some(isNew);
    manifest.revise(samples.flat(), "unconfirmed", "refused");
    return false;
  }

  /** Sends a series' rows alone until one is taken. The steps grow, so a long run of refusals takes few requests. */
  async #peel(series: Parcel, doubt: Doubt, patience: number): Promise<void> {
    const { manifest } = this;
    for (let at = 0; !series.some((row) => manifest.outcomes[row] === "delivered");) {
      const row = series[at] as number;
      await this.#sendAlone(row);
      if (manifest.timeOf(row) <= this.#expiredUntil) await this.#expire();
      manifest.revise([row], "refused", "unconfirmed");
      if (row === series.at(-1) || manifest.outcomes[row] === "delivered") return;
      const isWary = manifest.timeOf(row) <= this.#expiredUntil || this.#mayRepeat(row);
      const step = isWary ? 1 : 1 + Math.floor(at / patience);
      const next = Math.min(at + step, series.length - 1);
      manifest.decide(manifest.open(series.slice(at, next)), "unconfirmed", doubt.why);
      at = next;
    }
  }

  /** The rows of a request that landed share the fate of their series' newest, as far as that is sure. */
  #confirm(series: Parcel, { isLost, sound }: Doubt): void {
    const { manifest } = this;
    const last = series.at(-1) as number;
    if (manifest.outcomes[last] !== "delivered") {
      if (!isLost) manifest.revise(series, "unconfirmed", "refused");
    } else if (sound.has(manifest.trackOf(last))) manifest.revise(series, "unconfirmed", "delivered");
  }

  #spans(series: Parcel): boolean {
    const { manifest } = this;
    return (
      series.length > 1 && manifest.timeOf(series[0] as number) < manifest.timeOf(series.at(-1) as number)
    );
  }

  /** One request. Gives the refusal, if it is one. */
  async #ask(parcel: Parcel): Promise<Refusal | undefined> {
    const { manifest, courier } = this;
    const { tracks, sender, reactor } = courier;
    if (this.#failure) throw this.#failure;
    const span = `${parcel[0]} ${parcel.length}`;
    const answer = await courier.ask(manifest.pick(parcel)).catch((error: unknown) => {
      if (!(error instanceof NotStoredError || error instanceof ConnectError)) this.#noteLost(parcel);
      throw error;
    });
    if (answer instanceof Refusal) {
      if (answer.isFromProxy) this.#noteLost(parcel);
      else if (answer.blame === "receiver" || answer.blame === "unknown") this.#unexplained.add(span);
      return answer;
    }
    if (this.#unexplained.has(span)) courier.falteredAt = reactor.clock.now();
    manifest.decide(parcel, "delivered");
    for (const { rows, outcome, why } of answer)
      manifest.decide(
        rows.map((at) => parcel[at] as number),
        outcome,
        why,
      );
    if (tracks.hasStruck) for (const row of parcel) tracks.clear(manifest.trackOf(row));
    if (sender.needsOrder) await inSlices(reactor.clock, manifest.noteStored(parcel));
    this.#hasStored ||= parcel.length > 1 || this.#doubts.size === 0;
    return undefined;
  }

  #noteLost(parcel: Parcel): void {
    [this.#wasLost, this.#rollsBack] = [true, false];
    this.#doubt(parcel, true, "the answer to their request was lost");
  }

  async #noteSplit(): Promise<void> {
    if (this.#isSplit) return;
    this.#isSplit = true;
    await this.onSplit();
  }

  /** Side by side if the sender allows. After a failure, it waits for the requests that are under way. */
  async #each<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    if ((this.courier.sender.atOnce ?? 1) === 1) for (const item of items) await work(item);
    else {
      const fail = (error: unknown): void => this.courier.abandon((this.#failure ??= toError(error)));
      await Promise.all(items.map((item) => work(item).catch(fail)));
      if (this.#failure) throw this.#failure;
    }
  }
}
