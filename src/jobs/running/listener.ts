// Keeps a job's `listen` going, and runs the job once for each message that it hears.
//
//   heard --> waiting --> read by a run --> in the outputs' queues --> acknowledged
//
// A message that wants an acknowledgement is never lost: if it cannot be read now, it gets none, and its
// session ends, so that its sender sends it again.
import { callAndWarn } from "../../base/call-and-warn.ts";
import { CancelledError, messageOf, OverloadError, PollwrightError } from "../../base/errors.ts";
import type { Counter } from "../../metrics/series.ts";
import { backoffPolicy } from "../../net/client-service/backoff.ts";
import { ReadingsLostError } from "../../readings/reading.ts";
import { type Abortable, abortableWait, onAbort, untilAborted } from "../../time/abort.ts";
import { withTimeout } from "../../time/deadline.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { inSlices } from "../../time/slices.ts";
import type { Listen } from "../definition/job.ts";
import { NotSavedError } from "../state/job-state.ts";
import type { Executor } from "./executor.ts";
import type { CallOptions } from "./job-calls.ts";
import { Context, Run } from "./run.ts";

/** Past this many unfinished messages a driver is asked to pause. The limit leaves room for what is in flight. */
const PAUSE_AT = 1000;
const MOST_UNFINISHED = 20_000;
const SYNC_AGAIN_AFTER = 1000;
/** A session that lasted this long was sound, and the backoff starts again. */
const SOUND_AFTER = 10_000;
const delayAfter = backoffPolicy();

const OUTCOMES = ["ok", "error", "deferred", "dropped"] as const;
const MESSAGES = { name: "pollwright_messages_total", help: "Messages that a job heard, by outcome." };
const UNFINISHED = {
  name: "pollwright_messages_waiting",
  help: "Messages that wait to be read or acknowledged.",
};

interface Message {
  readonly input: unknown;
  /** In epoch milliseconds. */
  readonly at: number;
  readonly session: Run;
  readonly acknowledge: (() => void) | undefined;
}

/** The scope of one call of `listen`, which has no time limit. */
class Session extends Run {
  override get deadline(): number {
    return Infinity;
  }
}

export class Listener {
  readonly #counts: Record<(typeof OUTCOMES)[number], Counter>;
  readonly #failures: Record<"listening" | "reading", FailureLog>;
  readonly #waiting: Message[] = [];
  readonly #toAcknowledge: Message[] = [];
  readonly #onProgress = new Set<() => void>();
  /** Ends the session, and then all else. */
  readonly #hangUp = new AbortController();
  readonly #giveUp = new AbortController();
  readonly #listening: Promise<void>;
  #unfinished = 0;
  #unacknowledged = 0;
  #isReading = false;
  #isSyncing = false;
  #stopping: Promise<void> | undefined;

  constructor(
    private readonly executor: Executor,
    private readonly listen: Listen,
    private readonly call: (input: unknown, options: CallOptions) => Promise<unknown>,
    /** The listener before a pause, which must have gone first. */
    before: Listener | undefined,
  ) {
    const { clock, log, metrics, job } = executor;
    const counter = (outcome: string): Counter => metrics.counter(MESSAGES, { job_name: job.name, outcome });
    this.#counts = Object.fromEntries(OUTCOMES.map((outcome) => [outcome, counter(outcome)])) as never;
    metrics.gauge(UNFINISHED, { job_name: job.name }, () => this.#unfinished);
    this.#failures = {
      listening: new FailureLog(clock, log, "listening"),
      reading: new FailureLog(clock, log, "reading a message", "warn"),
    };
    // It rejects only when it is stopped.
    this.#listening = this.#keepListening(before?.stop()).catch(() => {});
  }

  /** Finishes what was heard, for at most the grace time or until `signal` aborts. It never rejects. */
  async stop(signal?: Abortable): Promise<void> {
    const { clock, environment } = this.executor;
    this.#stopping ??= withTimeout(clock, environment.grace, (limit) => this.#finish(limit), { signal });
    await untilAborted(this.#stopping, signal).catch(() => {});
    this.#hangUp.abort(stopped());
    this.#giveUp.abort(stopped());
  }

  async #finish(signal: Abortable): Promise<void> {
    await this.#until(() => this.#unacknowledged === 0, signal);
    this.#hangUp.abort(stopped());
    await this.#listening;
    await this.#until(() => this.#unfinished === 0, signal);
  }

  async #keepListening(before: Promise<void> | undefined): Promise<void> {
    const { executor } = this;
    const { clock, environment } = executor;
    const { signal } = this.#hangUp;
    await Promise.resolve(before);
    for (let failures = 0; !signal.aborted;) {
      const startedAt = clock.now();
      const error = await this.#listenOnce(signal);
      if (signal.aborted) return;
      this.#failures.listening.failed(error);
      executor.remember("error", error);
      failures = clock.now() - startedAt < SOUND_AFTER ? failures + 1 : 1;
      await clock.sleep(delayAfter(failures, environment.reactor.random), { signal });
    }
  }

  /** Gives the reason why it ended. */
  async #listenOnce(signal: Abortable): Promise<unknown> {
    const { executor } = this;
    const { clock, supervisor, environment, job } = executor;
    if (!supervisor.mayRun) return new CancelledError("another replica may have the job by now");
    const session = new Session(executor, clock.now(), Math.floor(clock.wallNow()), 1, 0, undefined);
    const stopRelay = onAbort(signal, () => session.abort(signal.reason));
    const sound = clock.callLater(SOUND_AFTER, () => this.#failures.listening.succeeded());
    const line: Parameters<Listen>[1] = {
      hear: (input, acknowledge) =>
        this.#hear({ input, at: Math.floor(clock.wallNow()), session, acknowledge }),
      room: () => this.#until(() => this.#unfinished < PAUSE_AT / 2, session),
      workerName: async () => (await environment.workerName?.()) ?? "pollwright",
    };
    session.onAbort = () => sound.cancel();
    try {
      await executor.whenOpen(session, () => this.listen(new Context(executor, session), line));
      session.abort(new PollwrightError(`job "${job.name}" stopped listening`));
    } catch (error) {
      session.abort(error);
    }
    stopRelay();
    session.end();
    return session.reason;
  }

  #hear(message: Message): boolean {
    const { session, acknowledge } = message;
    if (this.#giveUp.signal.aborted || (acknowledge && (this.#stopping || session.aborted)))
      this.#counts[acknowledge ? "deferred" : "dropped"].inc();
    else if (this.#unfinished >= MOST_UNFINISHED)
      this.#refuse(message, new OverloadError(`${MOST_UNFINISHED} messages already wait`));
    else {
      this.#unfinished++;
      if (acknowledge) this.#unacknowledged++;
      this.#waiting.push(message);
      if (!this.#isReading) void this.#readAll();
    }
    return this.#unfinished < PAUSE_AT;
  }

  #refuse({ session, acknowledge }: Message, reason: unknown): void {
    this.#counts[acknowledge ? "deferred" : "dropped"].inc();
    if (acknowledge) session.abort(reason);
    else this.#failures.reading.failed(reason);
  }

  async #readAll(): Promise<void> {
    this.#isReading = true;
    // The driver's own code is still on the stack.
    await Promise.resolve();
    while (this.#waiting.length > 0)
      await inSlices(this.executor.clock, this.#reads(this.#waiting.splice(0)));
    this.#isReading = false;
  }

  *#reads(messages: readonly Message[]): Generator<Promise<void>> {
    for (const message of messages) yield this.#read(message);
  }

  async #read(message: Message): Promise<void> {
    const { input, at, acknowledge } = message;
    const { signal } = this.#giveUp;
    let hasStarted = false;
    try {
      await this.call(input, { at, signal, onStart: () => void (hasStarted = true) });
      this.#counts.ok.inc();
      this.#failures.reading.succeeded();
    } catch (error) {
      if (!hasStarted || signal.aborted || (acknowledge && error instanceof NotSavedError)) {
        this.#refuse(message, error);
        return this.#finished(1, acknowledge ? 1 : 0);
      }
      // It would fail again, so it is acknowledged all the same.
      this.#counts.error.inc();
      this.#failures.reading.failed(error);
    }
    if (!acknowledge) return this.#finished(1, 0);
    this.#toAcknowledge.push(message);
    if (!this.#isSyncing) this.#acknowledgeAll().catch(() => {});
  }

  /** One sync serves all the messages that were read while the last was under way. It rejects when it is stopped. */
  async #acknowledgeAll(): Promise<void> {
    const { clock, environment, log } = this.executor;
    const { signal } = this.#giveUp;
    this.#isSyncing = true;
    for (let hasFailed = false; this.#toAcknowledge.length > 0;) {
      const count = this.#toAcknowledge.length;
      try {
        await environment.readingsQueued?.(this.executor.job.name, signal);
        for (const { session, acknowledge } of this.#toAcknowledge.splice(0, count))
          if (acknowledge && !session.aborted) callAndWarn(acknowledge);
        this.#finished(count, count);
      } catch (err) {
        // A loss is reported once, so the next sync would pass for these messages too.
        if (err instanceof ReadingsLostError)
          for (const { session } of this.#toAcknowledge) session.abort(err);
        if (!hasFailed && !signal.aborted)
          log.warn({ err }, `messages wait for their acknowledgement: ${messageOf(err)}`);
        hasFailed = true;
        await clock.sleep(SYNC_AGAIN_AFTER, { signal });
      }
    }
    this.#isSyncing = false;
  }

  #finished(messages: number, acknowledgements: number): void {
    this.#unfinished -= messages;
    this.#unacknowledged -= acknowledgements;
    for (const check of this.#onProgress) check();
  }

  #until(isMet: () => boolean, signal: Abortable): Promise<void> {
    return abortableWait(signal, (resolve) => {
      const check = (): void => void (isMet() && this.#onProgress.delete(check) && resolve());
      this.#onProgress.add(check);
      check();
      return () => this.#onProgress.delete(check);
    });
  }
}

function stopped(): Error {
  return new CancelledError("the job stopped listening");
}
