// All requests to one endpoint. One is in flight at most, and each ends once, with its own reply or an error.
//
//               no connection ┌────────────┐  The line's one timer is for
//            ┌───────────────▶│ connecting │  the first request to run out of time
//            │                └────────────┘
//   ┌──────┐ │  a pause       ┌────────────┐
//   │ idle │─┼───────────────▶│  pausing   │  the end of the pause
//   └──────┘ │                └────────────┘
//      ▲     │  otherwise     ┌────────────┐
//      │     └───────────────▶│ exchanging │  the reply's timeout
//      │                      └────────────┘
//      └── nothing waits                      When idle, it is for the next guest's turn.
//
// `#proceed` makes this choice again after every event. Only a reply, its timeout or a lost connection ends
// `exchanging`. `close()` leads from any state to `closed`, which is final.
import { CancelledError, OverloadError } from "../../../base/errors.ts";
import { type Abortable, abortableWait } from "../../../time/abort.ts";
import type { Clock, DelayedCall } from "../../../time/clock.ts";
import { EXCEPTION, isNoAnswer } from "../errors.ts";
import { type EncodedRequest, exceptionIn } from "../wire/pdu.ts";
import type { DiscardReason } from "../wire/reply-matcher.ts";
import { Devices, SILENCES_BEFORE_BACKOFF } from "./devices.ts";
import { badFrame, cutOff, notConnected, refused, unanswered, unitDown } from "./failures.ts";
import { FairQueue } from "./fair-queue.ts";
import { Link, type LinkContext, type LinkListener, type ModbusConnection } from "./link.ts";
import { LineMetrics, type Outcome } from "./metrics.ts";
import type { LineSettings, ModbusSettings, RequestSettings } from "./options.ts";
import { isBroadcast, Pauses, replyTimeout, timeLeft, unstalledTime } from "./timing.ts";
import { type Requester, Transaction } from "./transaction.ts";

const MOST_WAITING = 20_000;
/** The line is spare once it has been idle this long, since a poll's next request comes sooner. */
const SPARE_AFTER = 1;

type Exchanging = { name: "exchanging"; transaction: Transaction; sentAt: number; stalledBefore: number };
type State = Readonly<Exchanging | { name: "idle" | "connecting" | "pausing" | "closed" }>;

const IDLE: State = { name: "idle" };

export class Line implements LinkListener {
  readonly clock: Clock;
  readonly #endpoint: string;
  readonly #settings: LineSettings;
  readonly #metrics: LineMetrics | undefined;
  readonly #devices: Devices;
  readonly #pauses: Pauses;
  readonly #link: Link;
  readonly #queue = new FairQueue();
  readonly #timer: DelayedCall;
  #state: State = IDLE;
  #openPolls = 0;
  /** Other masters that wait for their turn, in order. */
  #guests: Set<() => void> | undefined;

  constructor(context: LinkContext, settings: ModbusSettings) {
    this.clock = context.reactor.clock;
    this.#endpoint = settings.target.name;
    this.#settings = settings.line;
    this.#metrics = context.metrics && new LineMetrics(context.metrics, this.#endpoint);
    this.#devices = new Devices(this.#endpoint, this.#metrics);
    this.#pauses = new Pauses(settings.line, context.log);
    this.#timer = this.clock.callAt(Infinity, () => this.#onTimer(), { excludesStalls: true });
    this.#timer.cancel();
    this.#link = new Link(context, settings, this);
  }

  statistics(): { state: State["name"]; waiting: number; hasTimer: boolean } {
    return { state: this.#state.name, waiting: this.#queue.size, hasTimer: this.#timer.active };
  }

  /** Connects ahead of the first request. */
  warmUp(): void {
    if (!this.#settings.closeAfterPoll) this.#link.start();
  }

  /** Keeps `closeAfterPoll` from closing until the function that it returns is called. */
  beginPoll(): () => void {
    this.#openPolls++;
    return () => {
      this.#openPolls--;
      this.#proceed();
    };
  }

  /** Resolves when no job needs the line, for one guest at a time. */
  whenSpare(signal: Abortable): Promise<void> {
    const guests = (this.#guests ??= new Set());
    return abortableWait<void>(signal, (resolve) => {
      guests.add(resolve);
      if (!this.#timer.active) this.#proceed();
      return () => guests.delete(resolve);
    });
  }

  submit(request: EncodedRequest, settings: RequestSettings, requester: Requester): Transaction {
    const state = this.#state.name;
    if (state === "closed") throw this.#closedError();
    if (this.#queue.size >= MOST_WAITING)
      throw new OverloadError(`${MOST_WAITING} requests already wait for ${this.#endpoint}`);
    const now = this.clock.now();
    const stalled = this.clock.stalledTotal();
    const device = this.#devices.get(settings.unit);
    const transaction = new Transaction(request, device, settings, now - stalled, requester);
    const connection = this.#link.current;
    if (!settings.isGuest) device.isPolled = true;
    const backsOff = now < device.backOffUntil && (settings.isGuest || !device.failedGuest);
    if (connection && backsOff && (this.#devices.anyIsUp || state !== "idle")) {
      this.#fail(transaction, "unit_down", unitDown(transaction));
    } else if (
      connection &&
      state === "idle" &&
      now >= Math.max(this.#pauses.until, device.quietUntil + stalled)
    ) {
      this.#send(connection, transaction, now, stalled);
    } else {
      this.#queue.add(transaction);
      // A burst would otherwise search the whole queue for each of its requests.
      const timerComesFirst = state === "connecting" && this.#timer.time <= now + settings.requestTimeout;
      if (!timerComesFirst) this.#proceed();
    }
    return transaction;
  }

  /** A request that was sent keeps the line until its reply or its timeout, though nobody waits for it. */
  cancel(transaction: Transaction, reason: unknown): void {
    transaction.reject(reason);
    this.#queue.remove(transaction);
    if (this.#queue.size === 0) this.#proceed();
  }

  close(): Promise<void> {
    const state = this.#state;
    this.#state = { name: "closed" };
    this.#timer.cancel();
    if (state.name === "exchanging") state.transaction.reject(this.#closedError());
    for (const waiting of this.#queue.extract(() => true)) waiting.reject(this.#closedError());
    return this.#link.stop();
  }

  connected(): void {
    this.#devices.connectionWorks();
    this.#pauses.afterConnect(this.clock.now());
    this.#proceed();
  }

  disconnected(error: Error, wasHealthy: boolean): void {
    const state = this.#state;
    if (state.name === "exchanging") {
      const transaction = this.#endExchange(state, this.clock.now(), false);
      // Through a serial gateway, its reply may yet come on the next connection.
      this.#beginQuietPeriod(transaction);
      transaction.spent += Math.floor(unstalledTime(this.clock) - (state.sentAt - state.stalledBefore));
      if (wasHealthy && transaction.takeRetryAfterClose()) this.#queue.addFirst(transaction);
      else this.#fail(transaction, "disconnected", cutOff(transaction, error));
    }
    for (const waiting of this.#queue.extract(() => !wasHealthy))
      this.#fail(waiting, "disconnected", notConnected(waiting, error));
    this.#proceed();
  }

  received(reply: Buffer | undefined): void {
    const now = this.clock.now();
    this.#pauses.afterBytes(now);
    if (!reply || this.#state.name !== "exchanging") return;
    const transaction = this.#endExchange(this.#state, now, true);
    this.#link.answered();
    const exception = exceptionIn(reply);
    const problem = exception === undefined ? transaction.request.problemWith(reply) : undefined;
    if (exception === undefined || !isNoAnswer(exception)) this.#devices.answered(transaction.device);
    if (exception !== undefined) this.#onException(transaction, exception);
    else if (problem) this.#onWrongReply(transaction, badFrame(transaction, problem));
    else transaction.device.count("ok");
    this.#devices.connectionWorks();
    this.#proceed();
    // Last, because the requester may submit its next request.
    if (exception === undefined && !problem) transaction.resolve(reply);
  }

  discarded(reason: DiscardReason): void {
    this.#metrics?.discarded(reason);
    // A copy in the same chunk as its reply can do no harm.
    if (reason === "repeated" && this.#state.name !== "exchanging") this.#pauses.sawCopy(this.clock.now());
  }

  #proceed(): void {
    if (this.#state.name === "exchanging" || this.#state.name === "closed") return;
    this.#link.changePortIfNeeded();
    if (this.#queue.size > 0) {
      const connection = this.#link.current;
      if (connection) return this.#sendNext(connection);
      this.#awaitConnection();
    }
    if (this.#queue.size > 0) return;
    this.#state = IDLE;
    if (this.#guests?.size) return this.#timer.resetAt(this.clock.now() + SPARE_AFTER);
    this.#timer.cancel();
    if (this.#settings.closeAfterPoll && this.#openPolls === 0) void this.#link.stop();
  }

  /** Fails the requests for which a connection would come too late. */
  #awaitConnection(): void {
    const now = this.clock.now();
    const stalled = this.clock.stalledTotal();
    const nextAttemptAt = now + this.#link.dial(now);
    let firstDeadline = Infinity;
    const hopeless = this.#queue.extract((waiting) => {
      const deadline =
        this.#link.waitBegan(waiting.submittedAt) + stalled + timeLeft(this.#settings, waiting);
      if (deadline > nextAttemptAt) firstDeadline = Math.min(firstDeadline, deadline);
      return deadline <= nextAttemptAt;
    });
    for (const late of hopeless) this.#fail(late, "disconnected", notConnected(late, this.#link.lastError));
    this.#state = { name: "connecting" };
    this.#timer.resetAt(firstDeadline);
  }

  #sendNext(connection: ModbusConnection): void {
    const now = this.clock.now();
    const stalled = this.clock.stalledTotal();
    const next = now >= this.#pauses.until ? this.#queue.take(now, stalled) : undefined;
    if (next) {
      next.spent += Math.floor(this.#link.waited(next.submittedAt));
      return this.#send(connection, next, now, stalled);
    }
    this.#state = { name: "pausing" };
    this.#timer.resetAt(Math.max(this.#pauses.until, this.#queue.quietUntil + stalled));
  }

  #send(connection: ModbusConnection, transaction: Transaction, now: number, stalledBefore: number): void {
    this.#state = { name: "exchanging", transaction, sentAt: now, stalledBefore };
    this.#timer.resetAt(now + replyTimeout(this.#settings, transaction));
    transaction.firstSentAt ??= now - stalledBefore;
    this.#link.asked(now);
    connection.send(transaction.device.unitId, transaction.request.pdu);
  }

  /** `#proceed` must follow. */
  #endExchange({ transaction, sentAt }: Exchanging, now: number, wasAnswered: boolean): Transaction {
    this.#state = IDLE;
    this.#metrics?.exchanged(now - sentAt, wasAnswered);
    this.#pauses.afterExchange(now);
    return transaction;
  }

  #onTimer(): void {
    const state = this.#state;
    if (state.name === "exchanging") this.#onTimeout(this.#endExchange(state, this.clock.now(), false));
    const [guest] = this.#guests ?? [];
    if (state.name !== "idle" || !guest) return this.#proceed();
    this.#guests?.delete(guest);
    guest();
    // The guest may send nothing after all, and then the next one still needs its turn.
    this.#timer.resetAt(this.clock.now() + SPARE_AFTER);
  }

  #onTimeout(transaction: Transaction): void {
    const matcher = this.#link.current?.matcher;
    const nearMiss = matcher?.giveUp();
    if (isBroadcast(this.#settings, transaction)) {
      transaction.device.count("ok");
      return transaction.resolve(transaction.request.pdu);
    }
    const timeout = unanswered(transaction, matcher, this.#settings);
    const error = nearMiss ? badFrame(transaction, nearMiss, timeout) : timeout;
    this.#fail(transaction, nearMiss ? "bad_frame" : "timeout", error);
    this.#onSilence(transaction, error);
    this.#beginQuietPeriod(transaction);
    const isUnsafe = this.#link.couldMisreadLateReply(this.#devices.areSeveral);
    if (isUnsafe || this.#devices.connectionSeemsDead(this.clock.now())) this.#link.replace(error);
  }

  /** It may have been an earlier request's, and then this one's is still to come. */
  #onWrongReply(transaction: Transaction, error: Error): void {
    this.#fail(transaction, "bad_frame", error);
    this.#expectLateReply(transaction, error);
  }

  #onException(transaction: Transaction, code: number): void {
    const error = refused(transaction, code);
    transaction.device.count(`exception_${code}`);
    if (isNoAnswer(code)) this.#onSilence(transaction, error);
    if (code === EXCEPTION.inProgress || code === EXCEPTION.noGatewayAnswer)
      this.#expectLateReply(transaction, error);
    const now = unstalledTime(this.clock);
    if (code !== EXCEPTION.busy || !transaction.takeBusyRetry(now)) return transaction.reject(error);
    transaction.spent = 0;
    transaction.device.quietUntil = now + transaction.settings.busyRetryDelay;
    this.#queue.addFirst(transaction);
  }

  #onSilence({ device, settings }: Transaction, error: Error): void {
    this.#devices.silent(device, error, this.clock.now(), settings.requestTimeout);
    device.failedGuest = settings.isGuest ?? false;
    if (device.failedGuest || device.silences < SILENCES_BEFORE_BACKOFF) return;
    for (const waiting of this.#queue.extract((other) => other.device === device))
      this.#fail(waiting, "unit_down", unitDown(waiting));
  }

  #expectLateReply(transaction: Transaction, error: Error): void {
    this.#beginQuietPeriod(transaction);
    if (this.#settings.ignoreTransactionId) this.#link.replace(error);
  }

  /** Lets a late reply come and go. Other devices may go on, if their replies can be told from it. */
  #beginQuietPeriod({ device, settings: { quietPeriod } }: Transaction): void {
    if (quietPeriod > 0) device.quietUntil = unstalledTime(this.clock) + quietPeriod;
    if (this.#settings.ignoreUnitId) this.#pauses.extendTo(this.clock.now() + quietPeriod);
  }

  #fail(transaction: Transaction, outcome: Outcome, error: Error): void {
    if (outcome === "disconnected") this.#devices.unreachable(transaction.device);
    transaction.device.count(outcome);
    transaction.reject(error);
  }

  #closedError(): Error {
    return new CancelledError(`the Modbus client for ${this.#endpoint} was closed`);
  }
}
