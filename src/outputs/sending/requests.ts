import { toError } from "../../base/errors.ts";
import { ConnectError } from "../../net/errors.ts";
import { inSlices } from "../../time/slices.ts";
import type { Courier } from "./courier.ts";
import { rowToTry, SURELY_LATE } from "./expiry.ts";
import type { Manifest, Parcel } from "./manifest.ts";
import { NotStoredError, Refusal } from "./sender.ts";
import { witnesses } from "./witness.ts";

/** An answer that points to the receiver is held against rows only after this many failed attempts. */
const FAILURES_BEFORE_A_SEARCH = 3;
const REFUSALS_WITHOUT_A_WITNESS = 8;
/** How often a row must be refused, each time beside a witness, before it is dropped. */
const HEARINGS = { unknown: 4, receiver: 5, faltering: 30 };
/** A receiver falters for this long after it has taken the very rows that it had refused. */
const FALTERS_FOR = 120_000;
const BETWEEN_HEARINGS = 1000;

/**
 * The requests for one batch, and what their answers prove. Only a success shows that a row is stored, and only
 * the refusal of a row alone drops it. In unknown words it does so only if the receiver takes a witness,
 * another row, meanwhile.
 */
export class Requests {
  /** The attempts that have failed. */
  failures = 0;
  /** Whether the receiver has taken a part of the batch, other than a row that was sent to end a doubt. */
  hasStored = false;
  /** Whether any answer was lost. */
  wasLost = false;
  /** Rows up to this time are too old. */
  expiredUntil = -Infinity;
  /** Rows that were refused, perhaps as repeats. */
  readonly repeats: number[] = [];
  /** The status of each parcel that was refused in unknown words, by its first row and length. */
  readonly #unexplained = new Map<string, number>();
  #latest = Infinity;
  #hasWitness = false;
  #expiring: Promise<void> | undefined;
  #failure: Error | undefined;

  constructor(
    private readonly manifest: Manifest,
    private readonly courier: Courier,
    private readonly doubts: { onLost(parcel: Parcel): void; isOpen(): boolean },
  ) {}

  /** Begins an attempt, and drops the rows that are from the future. */
  async begin(failures: number): Promise<void> {
    const { manifest, courier } = this;
    [this.failures, this.#failure, this.#hasWitness] = [failures, undefined, false];
    const latest = (this.#latest =
      (await courier.sender.latestTime?.(manifest.rows, courier.signal)) ?? Infinity);
    if (!manifest.rows.times.some((time) => time > latest)) return;
    const ahead = manifest.open().filter((row) => manifest.timeOf(row) > latest);
    manifest.decide(ahead, "future");
  }

  /** One request. Gives the refusal, if it is one. */
  async ask(parcel: Parcel): Promise<Refusal | undefined> {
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
      else if (answer.blame === "receiver" || answer.blame === "unknown")
        this.#unexplained.set(span, answer.status);
      return answer;
    }
    const status = this.#unexplained.get(span);
    if (status !== undefined) courier.faltersUntil.set(status, reactor.clock.now() + FALTERS_FOR);
    manifest.decide(parcel, "delivered");
    for (const { rows, outcome, why } of answer)
      manifest.decide(
        rows.map((at) => parcel[at] as number),
        outcome,
        why,
      );
    if (tracks.hasStruck) for (const row of parcel) tracks.clear(manifest.trackOf(row));
    if (sender.needsOrder) await inSlices(reactor.clock, manifest.noteStored(parcel));
    this.hasStored ||= parcel.length > 1 || !this.doubts.isOpen();
    return undefined;
  }

  /** Side by side if the sender allows. After a failure, it waits for the requests that are under way. */
  async each<Item>(items: readonly Item[], work: (item: Item) => Promise<void>): Promise<void> {
    if ((this.courier.sender.atOnce ?? 1) === 1) for (const item of items) await work(item);
    else {
      const fail = (error: unknown): void => this.courier.abandon((this.#failure ??= toError(error)));
      await Promise.all(items.map((item) => work(item).catch(fail)));
      if (this.#failure) throw this.#failure;
    }
  }

  async sendAlone(row: number): Promise<void> {
    const refusal = this.manifest.outcomes[row] ? undefined : await this.ask([row]);
    if (refusal) await this.judge(row, refusal);
  }

  /** Gives its outcome to a row that was refused alone, unless it turns out to be sound. */
  async judge(row: number, first: Refusal): Promise<void> {
    const { manifest, courier } = this;
    const track = manifest.trackOf(row);
    let refusal: Refusal | undefined = first;
    for (let hearing = 1; refusal.blame !== "rows"; hearing++) {
      if (refusal.blame === "age") return this.#expireUntil(row, refusal);
      const isAsBefore = track.strikes?.status === refusal.status;
      // The batch's sound rows, which went first, are its witness.
      if (isAsBefore && this.hasStored && this.failures === 0) break;
      if (!isAsBefore) this.#failEarly(refusal);
      await this.#findWitness(refusal, row, true);
      const isUnlikely: boolean = refusal.blame === "receiver";
      const isFaltering =
        courier.reactor.clock.now() < (courier.faltersUntil.get(refusal.status) ?? -Infinity);
      if (isAsBefore || hearing >= HEARINGS[isFaltering ? "faltering" : isUnlikely ? "receiver" : "unknown"])
        break;
      const pause = Math.max(refusal.retryAfter, BETWEEN_HEARINGS);
      if (isUnlikely) await courier.reactor.clock.sleep(pause, { signal: courier.signal });
      if (!(refusal = await this.ask([row]))) return;
    }
    if (manifest.outcomes[row]) return;
    manifest.decide([row], "refused", refusal.message);
    if (this.mayRepeat(row)) {
      this.repeats.push(row);
      track.repeats++;
      courier.tracks.clear(track);
    }
    courier.tracks.strike(track, manifest.timeOf(row), refusal);
  }

  /** Throws unless the refusal may be about the rows. */
  async checkReceiver(parcel: Parcel, refusal: Refusal): Promise<void> {
    if (refusal.blame === "rows" || refusal.blame === "age") return;
    this.#failEarly(refusal);
    if (!this.#hasWitness || this.courier.refusalsInARow > REFUSALS_WITHOUT_A_WITNESS)
      await this.#findWitness(refusal, parcel[0] as number, false);
  }

  /** Drops the rows that are too old, and at most a few others. */
  expire(): Promise<void> {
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
        const refusal = await this.ask([row]);
        if (refusal?.blame === "age") this.#expireUntil(row, refusal);
        else courier.tooOldInARow = 0;
        if (row === byTime[0] && refusal?.blame !== "age") return;
        byTime = manifest.open(byTime);
      }
    };
    return (this.#expiring ??= search().finally(() => (this.#expiring = undefined)));
  }

  /** With a long --sync-every, a series may start with repeats that no claim names. They are not held against it. */
  mayRepeat(row: number): boolean {
    const { manifest, courier } = this;
    const { sender, tracks } = courier;
    return sender.needsOrder === true && tracks.mayRepeat(manifest.trackOf(row), manifest.timeOf(row));
  }

  #failEarly(refusal: Refusal): void {
    if (refusal.blame === "receiver" && this.failures < FAILURES_BEFORE_A_SEARCH) throw refusal;
  }

  /** Throws the refusal if the receiver takes no other row either. */
  async #findWitness(refusal: Refusal, row: number, isAlone: boolean): Promise<void> {
    const { manifest, courier } = this;
    const isStuck = this.failures >= FAILURES_BEFORE_A_SEARCH;
    const hearing = {
      refusal,
      row,
      isAlone,
      isStuck,
      latest: this.#latest,
      isFirstAttempt: this.failures === 0,
      hasStored: this.hasStored,
    };
    for await (const witness of witnesses(manifest, courier, hearing)) {
      const answer = await (typeof witness === "number" ? this.ask([witness]) : courier.ask(witness));
      if (!(answer instanceof Refusal)) return void (this.#hasWitness = true);
    }
    throw refusal;
  }

  #expireUntil(row: number, { message }: Refusal): void {
    const { manifest } = this;
    this.expiredUntil = Math.max(this.expiredUntil, manifest.timeOf(row));
    const expired = manifest.open().filter((each) => manifest.timeOf(each) <= this.expiredUntil);
    manifest.decide(
      expired,
      this.wasLost && this.courier.sender.needsOrder ? "unconfirmed" : "expired",
      message,
    );
    this.courier.tooOldInARow++;
  }

  #noteLost(parcel: Parcel): void {
    this.wasLost = true;
    this.doubts.onLost(parcel);
  }
}
