import { setMaxListeners } from "node:events";
import { CancelledError, PollwrightError, toError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import { backoffPolicy } from "../../net/client-service/backoff.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import { abortableWait } from "../../time/abort.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { OutputLedger } from "../ledger.ts";
import type { Batch } from "../queue/backlog.ts";
import type { Queue } from "../queue/queue.ts";
import { Rows } from "../queue/rows.ts";
import { Consignment } from "./consignment.ts";
import { Courier } from "./courier.ts";
import { NotStoredError, Refusal, type Sender } from "./sender.ts";
import type { Tracks } from "./tracks.ts";

const LONGEST_RETRY_AFTER = 300_000;
const ASK_IF_RESUMED_EVERY = 1000;
const retryDelay = backoffPolicy({ initialDelay: 500, maxDelay: 10_000 });

interface Context {
  readonly reactor: Reactor;
  readonly log: Logger;
  readonly tracks: Tracks;
  readonly ledger: OutputLedger;
  /** How often it sends once it has caught up, in milliseconds. */
  readonly sendEvery: number;
  /** Nothing, unless the output hung a worker. */
  readonly whyPaused: () => string | undefined;
  readonly onSent: ((rows: Rows) => void) | undefined;
}

/** Moves batches from a queue to a sender, one at a time, until it is stopped. */
export class Forwarder {
  /** Why the last attempt failed, until one succeeds. */
  error: Error | undefined;
  readonly #stopped = new AbortController();
  /** One for refusals and one for the rest, so that a lost connection does not keep a wrong password out of the log. */
  readonly #failures = new Map<string, FailureLog>();
  readonly #courier: Courier;
  readonly #finished: Promise<void>;
  #current: Consignment | undefined;
  #draining: { readonly retries: boolean } | undefined;
  #wake: (() => void) | undefined;
  #hang: string | undefined;

  constructor(
    private readonly queue: Queue,
    sender: Sender,
    private readonly context: Context,
  ) {
    const { signal } = this.#stopped;
    // Each part of a search waits on it.
    setMaxListeners(0, signal);
    this.#courier = new Courier(sender, context.tracks, context.reactor, signal, () =>
      queue.lookAhead(signal),
    );
    // It rejects only when it is stopped.
    this.#finished = this.#run().catch(() => {});
  }

  /** Sends without a pause until the queue is empty. Without `retries`, it ends at the first failure. */
  drain(options: { retries: boolean }): Promise<void> {
    this.#draining = options;
    this.#wake?.();
    return this.#finished;
  }

  /** Ends a pause between two batches, but none after a failure. Gives whether it is sending. */
  hurry(): boolean {
    if (!this.error) this.#wake?.();
    return !this.error;
  }

  stop(): Promise<void> {
    this.#stopped.abort(new CancelledError("the output was stopped"));
    return this.#finished;
  }

  async #run(): Promise<void> {
    const { reactor, sendEvery } = this.context;
    const { clock, random } = reactor;
    for (let failures = 0; ;) {
      while (this.#isPaused() || this.queue.readyRows === 0) {
        if (this.#draining) return;
        await this.#pause(this.#hang === undefined ? undefined : clock.now() + ASK_IF_RESUMED_EVERY);
      }
      const startedAt = clock.now();
      try {
        const sent = await this.#sendNext(failures);
        if (sent !== "none") failures = 0;
        if (sent === "all" && !this.#draining) await this.#pause(startedAt + sendEvery);
      } catch (error) {
        this.#stopped.signal.throwIfAborted();
        this.#noteFailure(toError(error));
        if (this.#draining && !this.#draining.retries) return;
        const asked = error instanceof Refusal ? Math.min(error.retryAfter, LONGEST_RETRY_AFTER) : 0;
        failures++;
        await this.#pause(clock.now() + Math.max(asked, retryDelay(this.#draining ? 1 : failures, random)));
      }
    }
  }

  #isPaused(): boolean {
    const hang = this.context.whyPaused();
    if (hang !== this.#hang) {
      this.#hang = hang;
      this.error = hang === undefined ? undefined : new PollwrightError(hang);
      if (hang) this.context.log.error(hang);
    }
    return hang !== undefined;
  }

  /** Resolves with how much it sent of what the queue had. */
  async #sendNext(failures: number): Promise<"all" | "some" | "none"> {
    const { queue } = this;
    const { pace, sender, signal } = this.#courier;
    const { keepsRuns, needsOrder = false } = sender;
    const { readyRows } = queue;
    const claim = await queue.claim(pace.size, { mayCut: !keepsRuns, needsOrder, signal });
    if (!claim) return "none";
    const { batch, history } = claim;
    if (this.#current?.manifest.rows !== batch.rows)
      this.#current = new Consignment(batch.rows, this.#courier, history, () => queue.noteSplit(signal));
    const consignment = this.#current;
    const isDone = await consignment.deliver(failures).catch((error: unknown) => {
      // The next batch may bring rows that the receiver takes.
      if (error instanceof NotStoredError && consignment.history === "unsent") queue.release();
      else queue.keep(consignment.history);
      throw error;
    });
    if (!isDone) {
      queue.release();
      return "none";
    }
    this.#settle(batch, consignment);
    return batch.rows.length >= readyRows ? "all" : "some";
  }

  #settle(batch: Batch, { manifest }: Consignment): void {
    const { ledger, onSent } = this.context;
    const { outcomes } = manifest;
    ledger.enter(manifest.losses(), (dropped) => this.queue.settle(batch, dropped));
    onSent?.(Rows.where(batch.rows, (row) => outcomes[row] === "delivered"));
    this.#courier.pace.grow();
    this.#current = this.error = undefined;
    for (const failures of this.#failures.values()) failures.succeeded();
  }

  #noteFailure(error: Error): void {
    const { reactor, log } = this.context;
    const kind = error instanceof NotStoredError || error instanceof Refusal ? "answer" : "no answer";
    const failures = this.#failures.get(kind) ?? new FailureLog(reactor.clock, log, "delivery");
    this.#failures.set(kind, failures);
    failures.failed((this.error = error));
  }

  /** Until a time, or else until the queue has new rows. A drain ends it. */
  #pause(until: number | undefined): Promise<void> {
    return abortableWait<void>(this.#stopped.signal, (resolve) => {
      const timer = until === undefined ? undefined : this.context.reactor.clock.callAt(until, () => end());
      const end = (): void => {
        timer?.cancel();
        this.#wake = this.queue.onRows = undefined;
        resolve();
      };
      this.#wake = end;
      if (!timer) this.queue.onRows = end;
      return end;
    });
  }
}
