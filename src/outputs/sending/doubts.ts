import type { Courier } from "./courier.ts";
import type { Manifest, Parcel } from "./manifest.ts";
import type { Requests } from "./requests.ts";
import type { Track } from "./tracks.ts";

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

/**
 * A receiver that needs order refuses a repeat, unless it is the newest row of its series. So before rows that
 * may be stored go again, a few series are sent row by row, to learn whether the request landed.
 */
export class Doubts {
  readonly #open = new Set<Doubt>();
  /** Whether the receiver has shown that it stores nothing of a request that it refuses. */
  #rollsBack = false;

  constructor(
    private readonly manifest: Manifest,
    private readonly courier: Courier,
    private readonly requests: Requests,
    /** Whether an earlier worker sent the batch in parts. Then no series can speak for another. */
    private readonly isScattered: boolean,
  ) {}

  get isOpen(): boolean {
    return this.#open.size > 0;
  }

  /** Whether the whole batch went in one request, of which the receiver had no cause to refuse a row. */
  get isAllOrNothing(): boolean {
    const [doubt] = this.#open;
    return doubt?.isWhollySound === true && doubt.parcel.length === this.manifest.rows.length;
  }

  /** `isVouchedFor`: an earlier worker knew its series to be sound. */
  add(
    parcel: Parcel,
    { isLost, why, isVouchedFor = false }: { isLost: boolean; why: string; isVouchedFor?: boolean },
  ): void {
    const { manifest, courier } = this;
    if (isLost) this.#rollsBack = false;
    if (
      this.#rollsBack ||
      !courier.sender.needsOrder ||
      parcel.length < 2 ||
      manifest.isLate(parcel[0] as number)
    )
      return;
    const oldest = courier.reactor.clock.wallNow() - SURELY_FRESH;
    const firsts = manifest.bySeries(parcel).map(([first]) => first as number);
    const fresh = firsts.filter((row) => manifest.timeOf(row) > oldest).map((row) => manifest.trackOf(row));
    const isKnown = ({ frontier }: Track): boolean => frontier > -Infinity || isVouchedFor;
    const sound = new Set(isLost ? fresh.filter(isKnown) : []);
    this.#open.add({ parcel, isLost, sound, isWhollySound: sound.size === firsts.length, why });
  }

  /** Afterwards, the open rows of that parcel, or of all, are no repeats. `sendRest` gets a request that landed. */
  async resolve(sendRest: (parcel: Parcel) => Promise<void>, only?: Parcel): Promise<void> {
    const { manifest } = this;
    for (const doubt of this.#open) {
      if (only && doubt.parcel !== only) continue;
      const series = manifest.bySeries(doubt.parcel);
      const long = series.filter((rows) => this.#spans(rows));
      if (this.isScattered || (!doubt.isLost && doubt.parcel.some((row) => this.requests.mayRepeat(row)))) {
        if (series.length === 1 && long[0]) await this.#peel(long[0], doubt, Infinity);
      } else if (await this.#hasLanded(long, doubt)) {
        const repeats = long.map((rows) => rows.filter((row) => this.#spans([row, rows.at(-1) as number])));
        manifest.decide(manifest.open(repeats.flat()), "unconfirmed", doubt.why);
        await sendRest(doubt.parcel);
        for (const rows of long) this.#confirm(rows, doubt);
      }
      this.#open.delete(doubt);
    }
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
      await this.requests.each(samples, (rows) => this.#peel(rows, doubt, patience(rows)));
    }
    if (!samples.some(isNew)) {
      const unexpired = samples.filter((rows) =>
        this.#spans(rows.filter((row) => manifest.timeOf(row) > this.requests.expiredUntil)),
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
      await this.requests.sendAlone(row);
      if (manifest.timeOf(row) <= this.requests.expiredUntil) await this.requests.expire();
      manifest.revise([row], "refused", "unconfirmed");
      if (row === series.at(-1) || manifest.outcomes[row] === "delivered") return;
      const isWary = manifest.timeOf(row) <= this.requests.expiredUntil || this.requests.mayRepeat(row);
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
}
