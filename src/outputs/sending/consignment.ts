import { inSlices } from "../../time/slices.ts";
import type { History } from "../queue/cursor-file.ts";
import type { Rows } from "../queue/rows.ts";
import type { Courier } from "./courier.ts";
import { Doubts } from "./doubts.ts";
import { Manifest, type Parcel } from "./manifest.ts";
import { Requests } from "./requests.ts";
import type { Refusal } from "./sender.ts";

/** A short search keeps the order of the series. A longer one is spread over several requests at once. */
const MOST_SERIES_IN_TURN = 50;
/** A receiver's count spares the search, but names no series. So it is taken only now and then. */
const BETWEEN_COUNTS = 600_000;

/**
 * One batch on its way. A parcel that is refused is halved by series, until the refusal concerns one row. That
 * row's series then travels alone, and if it keeps being refused it is set aside for a while. What has been
 * learnt lasts through failed attempts.
 */
export class Consignment {
  readonly manifest: Manifest;
  readonly #requests: Requests;
  readonly #doubts: Doubts;
  /** Whether it went in several parts. Then it must be finished as it is. */
  #isSplit: boolean;
  /** What an earlier worker did with it, until that is looked into. */
  #inherited: History;
  readonly #wasInherited: boolean;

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
    this.#requests = new Requests(this.manifest, courier, {
      onLost: (parcel) =>
        this.#doubts.add(parcel, { isLost: true, why: "the answer to their request was lost" }),
      isOpen: () => this.#doubts.isOpen,
    });
    this.#wasInherited = this.#requests.wasLost = history !== "unsent";
    this.#doubts = new Doubts(this.manifest, courier, this.#requests, this.#isSplit);
  }

  get history(): History {
    if (this.#isSplit) return "split";
    if (this.#doubts.isAllOrNothing) return "sound";
    return this.#requests.hasStored || this.#doubts.isOpen ? "sent" : this.#inherited;
  }

  /** Gives false if a shorter batch should take its place. It rejects if the attempt fails. */
  async deliver(failures: number): Promise<boolean> {
    const { manifest } = this;
    const { sender, reactor, pace, tracks } = this.courier;
    await this.#requests.begin(failures);
    if (sender.needsOrder && !this.#doubts.isOpen) await inSlices(reactor.clock, manifest.putInOrder());
    if (this.#inherited === "sent" || this.#inherited === "sound") {
      const why = "the worker stopped while they were being sent";
      this.#doubts.add(manifest.timely(), { isLost: true, why, isVouchedFor: this.#inherited === "sound" });
      this.#inherited = "unsent";
    }
    await this.#doubts.resolve(this.#sendRest);
    if (this.history === "unsent" && !sender.keepsRuns && manifest.rows.length > pace.size) return false;
    await this.#send(manifest.timely());
    await this.#send(manifest.open());
    manifest.revise(this.#requests.repeats, "refused", "unconfirmed");
    // After a power cut the receiver may be ahead of the queue, so that even a series' last row was a repeat.
    if (this.#wasInherited && sender.needsOrder) {
      const all = [...manifest.outcomes.keys()];
      manifest.revise(all, "refused", "unconfirmed");
      for (const row of all) tracks.forgive(manifest.trackOf(row));
    }
    return true;
  }

  readonly #sendRest = async (parcel: Parcel): Promise<void> => {
    await this.#noteSplit();
    await this.#send(parcel);
  };

  /** The sound series go first and together. */
  async #send(given: Parcel): Promise<void> {
    const { manifest } = this;
    const parcel = manifest.open(given);
    const isSuspect = (row: number): boolean => manifest.trackOf(row).strikes !== undefined;
    const suspects = this.courier.tracks.hasStruck ? parcel.filter(isSuspect) : [];
    const others = suspects.length > 0 ? parcel.filter((row) => !isSuspect(row)) : parcel;
    // A suspect that is not set aside may be sound, and the others' request says nothing of it.
    if (suspects.some((row) => !manifest.trackOf(row).strikes?.until)) await this.#noteSplit();
    if (others.length > 0) await this.#sendTogether(others);
    await this.#requests.each(manifest.bySeries(suspects), async (series) => {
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
    const refusal = await this.#requests.ask(parcel);
    if (!refusal) return;
    if (parcel.length === 1) return this.#requests.judge(parcel[0] as number, refusal);
    if (refusal.blame !== "size") {
      await this.#requests.checkReceiver(parcel, refusal);
      if (this.#takeCount(parcel, refusal)) return;
      await this.#noteSplit();
      const expiredUntil = this.#requests.expiredUntil;
      if (refusal.blame === "age") await this.#requests.expire();
      else this.#doubts.add(parcel, { isLost: false, why: refusal.message });
      await this.#doubts.resolve(this.#sendRest, parcel);
      if (refusal.blame !== "age" || this.#requests.expiredUntil === expiredUntil)
        return this.#split(parcel, refusal);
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
        return this.#requests.each(halves, (half) => this.#send(half.flat()));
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
      if (isDue || !this.courier.tracks.isSetAside(track, manifest.timeOf(row)))
        await this.#requests.sendAlone(row);
      else manifest.decide([row], "refused", track.strikes.why);
    }
  }

  /** Which rows the receiver left out is not known, so the oldest stand for them. */
  #takeCount(parcel: Parcel, { leftOut, message, blame }: Refusal): boolean {
    const { manifest, courier } = this;
    const isUsable =
      leftOut !== undefined && leftOut < parcel.length && !this.#requests.wasLost && !this.#isSplit;
    if (!isUsable || this.#requests.failures > 0 || manifest.pick(parcel).readings < parcel.length)
      return false;
    if (parcel.some((row) => this.#requests.mayRepeat(row))) return false;
    const now = courier.reactor.clock.now();
    if (now < courier.countTakenAt + BETWEEN_COUNTS) return false;
    courier.countTakenAt = now;
    const byTime = parcel.toSorted((one, other) => manifest.timeOf(one) - manifest.timeOf(other));
    manifest.decide(byTime.slice(0, leftOut), blame === "age" ? "expired" : "refused", message);
    manifest.decide(byTime.slice(leftOut), "delivered");
    manifest.namesSeries = false;
    for (const row of parcel) manifest.trackOf(row).frontier = -Infinity;
    return (this.#requests.hasStored = true);
  }

  async #noteSplit(): Promise<void> {
    if (this.#isSplit) return;
    this.#isSplit = true;
    await this.onSplit();
  }
}
