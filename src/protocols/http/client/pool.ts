import type { ClientEndpoint } from "../../../net/endpoint.ts";
import { ConnectionLostError } from "../../../net/errors.ts";
import type { Abortable } from "../../../time/abort.ts";
import type { DelayedCall } from "../../../time/clock.ts";
import { Semaphore } from "../../../time/semaphore.ts";
import type { Answer } from "../messages/response.ts";
import { HttpConnection, type WireRequest } from "./connection.ts";

const MOST_WAITING = 100_000;
/** A connection is given up this long before the server says that it will close it. */
const KEEP_ALIVE_MARGIN = 1000;

export interface PoolOptions {
  readonly maxConnections: number;
  readonly idleTimeout: number;
  readonly onEvent: (event: "opened" | "closed" | "retried") => void;
  /** Called when no connection and no request is left. */
  readonly onEmpty: () => void;
}

export interface SendOptions {
  readonly idempotent: boolean;
  readonly maxBodySize: number;
  readonly signal: Abortable;
}

/** The persistent connections to one origin. */
export class ConnectionPool {
  readonly #open = new Set<HttpConnection>();
  /** The most recently used is last, and is taken first, so that spare ones time out. */
  #idle: { connection: HttpConnection; timer: DelayedCall }[] = [];
  readonly #semaphore: Semaphore;

  constructor(
    private readonly endpoint: ClientEndpoint,
    private readonly options: PoolOptions,
  ) {
    this.#semaphore = new Semaphore({
      atOnce: options.maxConnections,
      mostWaiting: MOST_WAITING,
      overload: "requests already wait for a connection",
    });
  }

  /** Runs `work` once a connection is free for it. It may `send` one request after another. */
  reserve<Value>(work: () => Promise<Value>, signal: Abortable): Promise<Value> {
    return this.#semaphore.run(work, signal).finally(() => this.#reportIfEmpty());
  }

  /** Only within `reserve`. `request` is asked each time that it is written. */
  async send(request: () => WireRequest, options: SendOptions): Promise<Answer> {
    return (
      (await this.#tryIdle(request, options)) ??
      this.#exchange(await this.#connect(options.signal), request, options)
    );
  }

  /** The caller has aborted its requests first. */
  async close(): Promise<void> {
    for (const connection of this.#open) connection.close();
    await Promise.all([...this.#open].map(({ closed }) => closed));
  }

  /** Gives nothing if the request should go out on a new connection. */
  async #tryIdle(request: () => WireRequest, options: SendOptions): Promise<Answer | undefined> {
    const { connection, timer } = this.#idle.pop() ?? {};
    if (!connection) return undefined;
    timer?.cancel();
    try {
      return await this.#exchange(connection, request, options);
    } catch (error) {
      if (options.signal.aborted || !(error instanceof ConnectionLostError)) throw error;
      if (connection.progress === "unsent") return undefined;
      if (connection.progress === "answered" || !options.idempotent) throw error;
      this.options.onEvent("retried");
      return undefined;
    }
  }

  async #exchange(
    connection: HttpConnection,
    request: () => WireRequest,
    options: SendOptions,
  ): Promise<Answer> {
    const answer = await connection.exchange(request(), options.maxBodySize, options.signal);
    const offered = Number(/timeout=(\d+)/i.exec(answer.headers["keep-alive"] ?? "")?.[1] ?? Infinity);
    const keepFor = Math.min(this.options.idleTimeout, offered * 1000 - KEEP_ALIVE_MARGIN);
    if (connection.isOpen && keepFor > 0) {
      const timer = this.endpoint.reactor.clock.callLater(keepFor, () => connection.close());
      this.#idle.push({ connection, timer });
    } else connection.close();
    return answer;
  }

  async #connect(signal: Abortable): Promise<HttpConnection> {
    const connection = new HttpConnection(await this.endpoint.open({ signal }), this.endpoint.reactor.clock);
    this.#open.add(connection);
    this.options.onEvent("opened");
    void connection.closed.then(() => this.#forget(connection));
    return connection;
  }

  #forget(connection: HttpConnection): void {
    this.#idle.find((idle) => idle.connection === connection)?.timer.cancel();
    this.#idle = this.#idle.filter((idle) => idle.connection !== connection);
    this.#open.delete(connection);
    this.options.onEvent("closed");
    this.#reportIfEmpty();
  }

  #reportIfEmpty(): void {
    if (this.#semaphore.active === 0 && this.#open.size === 0) this.options.onEmpty();
  }
}
