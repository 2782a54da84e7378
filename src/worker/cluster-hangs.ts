import { messageOf } from "../base/errors.ts";
import type { Store } from "../cluster/engines/store.ts";
import { encodeRecord } from "../cluster/records/format.ts";
import { decodeHang } from "../cluster/records/hang.ts";
import { partOf } from "../jobs/running/hung-parts.ts";
import type { WaitOptions } from "../time/abort.ts";
import type { DelayedCall } from "../time/clock.ts";
import type { WorkerCore } from "./core.ts";
import { isUnedited, placeOf } from "./hang-record.ts";

const LOOK_AGAIN_AFTER = 5000;
/** During a rolling update, old replicas still need the record of a job that new ones have an edit of. */
const KEPT_AFTER_EDIT = 24 * 3_600_000;

/** Follows the engine's records of hangs, so that a job which hung one replica starts paused on the next. */
export class ClusterHangs {
  readonly #stopped = new AbortController();
  /** Resumed or edited here, and still on record. */
  readonly #lifted = new Set<string>();
  #nextLook: DelayedCall | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly core: Pick<WorkerCore, "catalog" | "scheduler" | "reactor" | "log">,
    private readonly store: Store,
  ) {
    core.scheduler.hung.onLifted = (name) => {
      this.#lifted.add(name);
      this.#lookAgain(0);
    };
  }

  /** Call it before jobs start. */
  read(options: WaitOptions): Promise<void> {
    const reading = this.#last.then(() => this.#read(options));
    this.#last = reading.catch(() => {});
    return reading;
  }

  stop(): void {
    this.#stopped.abort();
    this.#nextLook?.cancel();
  }

  async #read(options: WaitOptions): Promise<void> {
    const { catalog, reactor } = this.core;
    const places = new Map<string, string>();
    const lifted = new Set(this.#lifted);
    for (const { id, value, version } of await this.store.list("hangs", options)) {
      const hang = decodeHang(value);
      if (!hang) continue;
      const left = hang.jobs.filter((name) => !lifted.has(name));
      const hung = left.filter((name) => {
        const job = partOf(catalog, name);
        return job && isUnedited(job, hang.sources);
      });
      for (const name of hung) places.set(name, placeOf(hang));
      const jobs = reactor.clock.wallNow() - hang.time > KEPT_AFTER_EDIT ? hung : left;
      if (jobs.length === hang.jobs.length) continue;
      const key = { kind: "hangs", id } as const;
      const isWritten = await (jobs.length === 0
        ? this.store.delete(key, version, options)
        : this.store.put(key, encodeRecord({ ...hang, jobs }), version, options));
      if (!isWritten) return this.#read(options);
    }
    for (const name of lifted) this.#lifted.delete(name);
    this.#adopt(places);
  }

  /** A record goes when the replica that wrote it recovers. */
  #adopt(places: ReadonlyMap<string, string>): void {
    const { scheduler } = this.core;
    const known = scheduler.hung.places;
    for (const name of known.keys()) {
      if (places.has(name)) continue;
      known.delete(name);
      if (scheduler.paused.has(name)) scheduler.setPaused(name, false);
    }
    for (const [name, place] of places) if (!scheduler.runners.has(name)) known.set(name, place);
    if (known.size > 0) this.#lookAgain(LOOK_AGAIN_AFTER);
  }

  #lookAgain(delay: number): void {
    const { reactor, log } = this.core;
    const { signal } = this.#stopped;
    if (signal.aborted || (delay > 0 && this.#nextLook?.active)) return;
    this.#nextLook?.cancel();
    this.#nextLook = reactor.clock.callLater(delay, () => {
      this.read({ signal }).catch((err: unknown) => {
        log.debug({ err }, `cannot read which jobs have hung: ${messageOf(err)}`);
        this.#lookAgain(LOOK_AGAIN_AFTER);
      });
    });
  }
}
