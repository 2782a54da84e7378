import type { Piscina } from "piscina";
import { CancelledError, messageOf, OverloadError, PollwrightError } from "../base/errors.ts";
import { ownModule } from "../base/own-files.ts";
import { keepSecret } from "../base/secrets/hide.ts";
import { unmark } from "../loader/user-url.ts";
import type { Abortable } from "../time/abort.ts";
import { Semaphore } from "../time/semaphore.ts";
import { usableProcessors } from "./cpu-quota.ts";
import { pack, type PackedError, type Parcel, type ThreadReply, unpack, unpackError } from "./parcel.ts";
import type { ThreadCall, ThreadPool, ThreadRunOptions, ThreadStatistics } from "./thread-pool.ts";

const IDLE_TIMEOUT = 600_000;
/** Lowers the threads' priority, so that a busy pool does not make timers late. */
const NICENESS = 10;

/** A task's thread crashed or exited, or a value could not be copied to or from it. */
export class ThreadError extends PollwrightError {}

export interface ThreadPoolOptions {
  /** Default: the processors that the process may use. */
  size?: number | undefined;
  /** Tasks that may wait for a thread. Default 10,000. */
  queueLimit?: number | undefined;
  /** Gets an error from a timer or a promise that a finished task left behind. Default: `process.emitWarning`. */
  onStrayError?: ((error: Error) => void) | undefined;
}

/** The pool on piscina. Tasks wait here rather than there, so the figures and the limit are exact. */
export class SystemThreadPool implements ThreadPool {
  readonly #size: number;
  readonly #queueLimit: number;
  readonly #semaphore: Semaphore;
  readonly #onStrayError: (error: Error) => void;
  readonly #tasks = { ok: 0, error: 0, aborted: 0, rejected: 0 };
  #starting: Promise<Piscina> | undefined;
  #piscina: Piscina | undefined;

  constructor({ size = usableProcessors(), queueLimit = 10_000, onStrayError }: ThreadPoolOptions = {}) {
    this.#size = size;
    this.#onStrayError = onStrayError ?? ((error) => process.emitWarning(error));
    this.#queueLimit = queueLimit;
    this.#semaphore = new Semaphore({
      atOnce: size,
      mostWaiting: queueLimit,
      overload: "tasks already wait for a thread: offload less, or add threads",
    });
  }

  async warm(module: string): Promise<void> {
    await this.#semaphore.run(() => this.#execute({ module, name: "", args: [] }), undefined);
  }

  async run(call: ThreadCall, { signal }: ThreadRunOptions = {}): Promise<unknown> {
    try {
      const value = await this.#semaphore.run(() => this.#execute(call, signal), signal);
      this.#tasks.ok++;
      return value;
    } catch (error) {
      this.#tasks[signal?.aborted ? "aborted" : error instanceof OverloadError ? "rejected" : "error"]++;
      throw error;
    }
  }

  statistics(): ThreadStatistics {
    return {
      size: this.#size,
      threads: this.#piscina?.threads.length ?? 0,
      busy: this.#semaphore.active,
      queued: this.#semaphore.waiting,
      queueLimit: this.#queueLimit,
      tasks: { ...this.#tasks },
    };
  }

  async close(): Promise<void> {
    this.#semaphore.refuseWaiting(new CancelledError("the thread pool was closed"));
    const piscina = await this.#starting;
    this.#starting = this.#piscina = undefined;
    await piscina?.destroy();
  }

  async #execute(call: ThreadCall, signal?: Abortable): Promise<unknown> {
    let reply: ThreadReply;
    try {
      const piscina = this.#piscina ?? (await (this.#starting ??= this.#start()));
      reply = unpack((await piscina.run(pack(call), { signal })) as Parcel<ThreadReply>);
    } catch (cause) {
      if (signal?.aborted) throw signal.reason;
      const task = call.name || unmark(call.module);
      // A DataCloneError loses its message on the way back from a thread.
      const lostMessage = typeof cause === "object" && !(cause as Partial<Error> | null)?.message;
      const why = lostMessage
        ? "most likely its result could not be cloned: return plain data"
        : messageOf(cause);
      throw new ThreadError(`the thread that ran ${task} failed: ${why}`, { cause });
    }
    for (const secret of reply.secrets) keepSecret(secret);
    if ("error" in reply) throw unpackError(reply.error);
    return reply.value;
  }

  async #start(): Promise<Piscina> {
    const { Piscina } = await import("piscina");
    this.#piscina = new Piscina({
      filename: ownModule("threads/thread-main"),
      minThreads: 1,
      maxThreads: this.#size,
      idleTimeout: IDLE_TIMEOUT,
      niceIncrement: NICENESS,
      recordTiming: false,
    });
    this.#piscina.on("message", (message?: { strayError?: PackedError } | null) => {
      if (message?.strayError) this.#onStrayError(unpackError(message.strayError));
    });
    // A thread that dies between tasks fails nobody, and piscina replaces it.
    return this.#piscina.on("error", () => {});
  }
}
