import { messageOf, PollwrightError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { ReadingsLostError } from "../../readings/reading.ts";
import { type Abortable, abortableWait, untilAborted } from "../../time/abort.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { Job } from "../definition/job.ts";
import { DamagedRecordError, decodeRecord, encodeRecord, type JobRecord } from "./record.ts";
import type { Saveable, SaveQueue } from "./save-queue.ts";
import { keysOf, type State, stateToJson, withNewKeys } from "./value.ts";
import { type StateStore, StateTakenError } from "./store.ts";

const SAVE_AGAIN_AFTER = 1000;

export interface StateEnvironment {
  readonly clock: Clock;
  readonly log: Logger;
  readonly store: StateStore;
  readonly queue: SaveQueue;
  /** Milliseconds between one job's saves, unless someone waits for the save. */
  readonly rest: number;
  /** Reads a job's record from the store, when the store has room. */
  readonly load: StateStore["load"];
  /** Resolves once a job's readings so far are safe in the outputs' queues. */
  readonly readingsQueued: (job: string, signal: Abortable) => Promise<void>;
}

/** A run's own copy of the state. */
export interface Draft {
  readonly state: State;
  /** The state that it is a copy of. */
  readonly origin: State | undefined;
  readonly json: string;
}

/** The job's work is done, so running it again would not help. */
export class NotSavedError extends PollwrightError {
  readonly retryable = false;
}

interface Waiter {
  readonly changes: number;
  resolve(): void;
  reject(reason: unknown): void;
}

/**
 * One job's stored record. Runs read and change the record in memory, and saves follow behind.
 *
 *   saved --a change--> queued --> saving --> resting --> saved, or queued after a change or a failure
 */
export class JobState implements Saveable {
  /** Whether the last load or save failed. */
  failing = false;
  #record: JobRecord | undefined;
  /** What the store has. */
  #saved: JobRecord | undefined;
  #loading: Promise<void> | undefined;
  #changes = 0;
  #savedChanges = 0;
  #saving = false;
  #resting: DelayedCall | undefined;
  #stopping = false;
  readonly #waiters = new Set<Waiter>();
  readonly #closed = new AbortController();
  readonly #failures: FailureLog;

  constructor(
    public job: Job,
    private readonly environment: StateEnvironment,
  ) {
    const { clock, log } = environment;
    this.#failures = new FailureLog(clock, log.child({ job: job.name }), "saving the state");
  }

  /** Absent until it is loaded. */
  get record(): JobRecord | undefined {
    return this.#record;
  }

  /** For a new version of the job. */
  passTo(job: Job): void {
    this.job = job;
    this.#stopping = false;
    if (this.#record) this.#adopt(this.#record);
  }

  /** After a failure, the next call tries again. */
  async load(signal: Abortable | undefined): Promise<void> {
    if (this.#record) return;
    this.#loading ??= this.#load().finally(() => (this.#loading = undefined));
    await untilAborted(this.#loading, signal);
  }

  draft(): Draft {
    const origin = this.#record?.state;
    const json = JSON.stringify(origin ?? {});
    return { state: JSON.parse(json) as State, origin, json };
  }

  /** Makes a draft the state, unless that was reset meanwhile. Gives the undo, if anything changed. */
  commit({ state, origin, json: before }: Draft, beforeChange?: () => void): (() => void) | undefined {
    const json = stateToJson(state);
    if (json === before || this.#record?.state !== origin) return undefined;
    // A copy, since the run may keep its draft or return it.
    const committed = JSON.parse(json) as State;
    beforeChange?.();
    this.#change({ state: committed });
    return () => this.#record?.state === committed && this.#change({ state: origin });
  }

  /** Commits a draft whose run goes on, and gives the draft to go on with. It has the same `state` object. */
  checkpoint(draft: Draft): Draft {
    if (this.#record?.state !== draft.origin)
      throw new NotSavedError("the state was not saved: it was reset, or set back, during this run");
    return this.commit(draft) ? { ...this.draft(), state: draft.state } : draft;
  }

  markServed(until: number): void {
    const schedule = this.job.schedule?.describe() ?? "";
    const served = this.#record?.served;
    if (served?.until !== until || served.schedule !== schedule)
      this.#change({ served: { schedule, until } });
  }

  /** At once, however long the rest between saves is. */
  saveAgain(): void {
    this.#resting?.cancel();
    this.#change({});
  }

  /** Goes back to the first value. It mends a damaged record too. */
  async reset(signal: Abortable | undefined): Promise<void> {
    await this.load(signal).catch((error: unknown) => {
      if (!(error instanceof DamagedRecordError)) throw error;
    });
    this.#adopt({ served: this.#record?.served });
    this.saveAgain();
    await this.saved(signal);
  }

  /** Resolves once the record, as it is now, would survive a crash. */
  saved(signal: Abortable | undefined): Promise<void> {
    return abortableWait(signal, (resolve, reject) => {
      if (!this.#record) throw new NotSavedError("the state was not saved: another replica has the job");
      if (this.#savedChanges === this.#changes) return resolve();
      const waiter = { changes: this.#changes, resolve, reject };
      this.#waiters.add(waiter);
      this.#queueSave();
      return () => this.#waiters.delete(waiter);
    });
  }

  /** The job has stopped. */
  async saveLast(signal: Abortable): Promise<void> {
    this.#stopping = true;
    if (this.#record) await this.saved(signal);
  }

  close(): void {
    this.#closed.abort(new NotSavedError("the job stopped before its state was saved"));
    this.#resting?.cancel();
    this.environment.queue.delete(this);
    this.#settleWaiters(this.#closed.signal.reason);
  }

  async save(): Promise<void> {
    const { clock, store, readingsQueued } = this.environment;
    const { signal } = this.#closed;
    this.#saving = true;
    const [record = {}, changes] = [this.#record, this.#changes];
    try {
      await readingsQueued(this.job.name, signal);
      await store.save(this.job.name, encodeRecord(this.job.name, record), { signal });
      [this.#savedChanges, this.#saved] = [changes, record];
      this.failing = false;
      this.#failures.succeeded();
      this.#settleWaiters();
    } catch (cause) {
      if (signal.aborted) return;
      if (cause instanceof StateTakenError) [this.#record, this.#savedChanges] = [undefined, this.#changes];
      // So that the job fetches those readings again. Its served slots stay served.
      if (cause instanceof ReadingsLostError && this.#record)
        this.#adopt({ ...this.#saved, served: this.#record.served });
      this.failing = true;
      this.#failures.failed(cause);
      this.#settleWaiters(new NotSavedError(`the state was not saved: ${messageOf(cause)}`, { cause }));
    }
    this.#saving = false;
    const rest = this.failing ? SAVE_AGAIN_AFTER : this.environment.rest;
    if (rest > 0 && !signal.aborted) this.#resting = clock.callLater(rest, () => this.#queueSave());
    this.#queueSave();
  }

  async #load(): Promise<void> {
    const { store, load } = this.environment;
    const { name } = this.job;
    try {
      const stored = await load(name, { signal: this.#closed.signal });
      this.#saved = stored === undefined ? {} : decodeRecord(stored, store.placeOf(name));
      this.#adopt(this.#saved);
    } finally {
      this.failing = !this.#record;
    }
  }

  #adopt(record: JobRecord): void {
    const { firstState } = this.job;
    if (firstState === undefined) return void (this.#record = record);
    const first = JSON.parse(firstState) as State;
    const state = record.state ? withNewKeys(record.state, first, record.keys) : first;
    this.#record = { ...record, state, keys: keysOf(first) };
  }

  #change(fields: JobRecord): void {
    if (!this.#record) return;
    this.#record = { ...this.#record, ...fields };
    this.#changes++;
    this.#queueSave();
  }

  #queueSave(): void {
    if (this.#saving || this.#savedChanges === this.#changes || this.#closed.signal.aborted) return;
    const isAwaited = this.#waiters.size > 0;
    if (this.#resting?.active && !isAwaited) return;
    this.#resting?.cancel();
    this.environment.queue.add(this, this.#stopping ? "last" : isAwaited ? "awaited" : "background");
  }

  #settleWaiters(failure?: unknown): void {
    for (const waiter of this.#waiters) {
      if (!failure && waiter.changes > this.#savedChanges) continue;
      this.#waiters.delete(waiter);
      if (failure) waiter.reject(failure);
      else waiter.resolve();
    }
  }
}
