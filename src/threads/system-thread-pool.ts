import { extname } from "node:path";
import type { Piscina } from "piscina";
import { CancelledError, messageOf, OverloadError, PollwrightError } from "../base/errors.ts";
import { unmark } from "../loader/user-url.ts";
import { abortableWait } from "../time/abort.ts";
import { usableProcessors } from "./cpu-quota.ts";
import { type ThreadReply, unpackError } from "./reply.ts";
import type { ThreadCall, ThreadPool, ThreadRunOptions, ThreadStatistics } from "./thread-pool.ts";

const THREAD_MAIN = new URL(`./thread-main${extname(new URL(import.meta.url).pathname)}`, import.meta.url);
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
}

/** The pool on piscina. Tasks wait here rather than there, so the figures and the limit are exact. */
export class SystemThreadPool implements ThreadPool {
  readonly #size: number;
  readonly #queueLimit: number;
  readonly #queue = new Set<{ resolve(): void; reject(reason: Error): void }>();
  readonly #tasks = { ok: 0, error: 0, aborted: 0, rejected: 0 };
  #busy = 0;
  #starting: Promise<Piscina> | undefined;
  #piscina: Piscina | undefined;

  constructor({ size = usableProcessors(), queueLimit = 10_000 }: ThreadPoolOptions = {}) {
    this.#size = size;
    this.#queueLimit = queueLimit;
  }

  async warm(module: string): Promise<void> {
    await this.#execute({ module, name: "", args: [] });
  }

  async run(call: ThreadCall, options?: ThreadRunOptions): Promise<unknown> {
    if (this.#busy >= this.#size && this.#queue.size >= this.#queueLimit) {
      this.#tasks.rejected++;
      throw new OverloadError(
        `${this.#queueLimit} tasks already wait for a thread: offload less, or add threads`,
      );
    }
    try {
      const value = await this.#execute(call, options);
      this.#tasks.ok++;
      return value;
    } catch (error) {
      this.#tasks[options?.signal?.aborted ? "aborted" : "error"]++;
      throw error;
    }
  }

  statistics(): ThreadStatistics {
    return {
      size: this.#size,
      threads: this.#piscina?.threads.length ?? 0,
      busy: this.#busy,
      queued: this.#queue.size,
      queueLimit: this.#queueLimit,
      tasks: { ...this.#tasks },
    };
  }

  async close(): Promise<void> {
    for (const waiter of this.#queue) waiter.reject(new CancelledError("the thread pool was closed"));
    this.#queue.clear();
    const piscina = await this.#starting;
    this.#starting = this.#piscina = undefined;
    await piscina?.destroy();
  }

  async #execute(call: ThreadCall, { signal }: ThreadRunOptions = {}): Promise<unknown> {
    if (this.#busy < this.#size) this.#busy++;
    else {
      await abortableWait<void>(signal, (resolve, reject) => {
        const waiter = { resolve, reject };
        this.#queue.add(waiter);
        return () => this.#queue.delete(waiter);
      });
    }
    let reply: ThreadReply;
    try {
      const piscina = this.#piscina ?? (await (this.#starting ??= this.#start()));
      reply = (await piscina.run(call, { signal })) as ThreadReply;
    } catch (cause) {
      if (signal?.aborted) throw signal.reason;
      throw new ThreadError(
        `the thread that ran ${call.name || unmark(call.module)} failed: ${messageOf(cause)}`,
        {
          cause,
        },
      );
    } finally {
      this.#passOn();
    }
    if ("error" in reply) throw unpackError(reply.error);
    return reply.value;
  }

  #passOn(): void {
    const [next] = this.#queue;
    if (!next) return void this.#busy--;
    this.#queue.delete(next);
    next.resolve();
  }

  async #start(): Promise<Piscina> {
    const { Piscina } = await import("piscina");
    this.#piscina = new Piscina({
      filename: THREAD_MAIN.href,
      minThreads: 1,
      maxThreads: this.#size,
      idleTimeout: IDLE_TIMEOUT,
      niceIncrement: NICENESS,
      recordTiming: false,
    });
    // A thread that dies between tasks fails nobody, and piscina replaces it.
    return this.#piscina.on("error", () => {});
  }
}
