import type { HttpResponse } from "../../protocols/http/messages/response.ts";
import type { Clock } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import { inSlices } from "../../time/slices.ts";
import { HttpReceiver, type HttpTarget } from "../http-receiver.ts";
import type { Dropped, DropReason } from "../outcomes.ts";
import {
  NotStoredError,
  perSeries,
  RefusedError,
  type Sender,
  type SenderContext,
  type SendOptions,
  type SendResult,
} from "../output.ts";
import { type QueuedSeries, Rows } from "../queue/rows.ts";
import { verdictOf } from "./answers.ts";
import { rowToTry } from "./expiry.ts";
import { EMPTY_REQUEST, RemoteSeries, WriteRequestEncoder } from "./write-request.ts";

const HEADERS = {
  "content-type": "application/x-protobuf",
  "content-encoding": "snappy",
  "x-prometheus-remote-write-version": "0.1.0",
};
const URL_ADVICE =
  "check the URL's path, such as /api/v1/write, and that Prometheus runs with --web.enable-remote-write-receiver";
const WINDOW_ADVICE = "to keep late readings, set out_of_order_time_window in Prometheus";
/** A sample from the future shuts out all that follow it, until that time has come. */
const MOST_AHEAD = 600_000;

/** What is left to send of a batch, and what was dropped from it. */
class Remainder {
  readonly dropped: Dropped = {};
  why: string | undefined;

  constructor(public rows: Rows) {}

  /** Gives whether any row went. */
  drop(reason: DropReason | undefined, isDropped: (time: number, row: number) => boolean): boolean {
    const before = this.rows;
    if (!before.times.some(isDropped)) return false;
    this.rows = Rows.where(before, (row) => !isDropped(before.times[row] as number, row));
    if (reason) this.dropped[reason] = (this.dropped[reason] ?? 0) + before.readings - this.rows.readings;
    return true;
  }
}

export class RemoteWriteSender implements Sender {
  readonly batchSize = 10_000;
  readonly #clock: Clock;
  readonly #receiver: HttpReceiver;
  readonly #remoteOf: (series: QueuedSeries) => RemoteSeries;
  readonly #encoder: WriteRequestEncoder;
  /** The receiver's date less our monotonic time, as of its last answer. */
  #receiverOffset = NaN;
  #tooOldInARow = 0;

  constructor(target: HttpTarget, context: SenderContext) {
    this.#clock = context.reactor.clock;
    this.#receiver = new HttpReceiver(target, context, HEADERS, URL_ADVICE);
    this.#remoteOf = perSeries((series) => new RemoteSeries(series.name, context.labelsOf(series)));
    this.#encoder = new WriteRequestEncoder(this.#remoteOf);
  }

  async send(rows: Rows, { signal, mayBeStored }: SendOptions): Promise<SendResult> {
    const left = new Remainder(rows);
    await this.#checkOurClock(signal);
    const latest = this.#clock.wallNow() + MOST_AHEAD;
    left.drop("future", (time) => time > latest);
    while (left.rows.length > 0) {
      const response = await this.#post(left.rows, signal);
      const verdict = verdictOf(response);
      // That is how Prometheus answers a batch that it already has.
      if (verdict === "stored" || (verdict === "out-of-order" && mayBeStored)) break;
      if (verdict === "failed") throw this.#receiver.failure(response);
      if (verdict === "unexplained") throw await this.#receiver.blame(response, EMPTY_REQUEST, signal);
      left.why = this.#receiver.quote(response) + (verdict === "invalid" ? "" : `: ${WINDOW_ADVICE}`);
      if (verdict === "partly-stored") {
        // Mimir names only the first sample that it refuses.
        return { dropped: { ...left.dropped, refused: 1 }, why: this.#receiver.quote(response) };
      }
      if (verdict === "too-old") await this.#dropExpired(left, signal);
      else if (verdict === "invalid" || !this.#dropOvertaken(left)) throw new RefusedError(left.why);
    }
    await inSlices(this.#clock, this.#noteStored(left.rows));
    return { dropped: left.dropped, why: left.why };
  }

  close(): Promise<void> {
    return this.#receiver.close();
  }

  async #post(rows: Rows, signal: AbortSignal): Promise<HttpResponse> {
    const parts: Buffer[] = [];
    await inSlices(this.#clock, this.#encoder.encode(rows, parts), { signal });
    const response = await this.#receiver.post(Buffer.concat(parts), signal);
    this.#receiverOffset = Date.parse(response.headers.date ?? "") - this.#clock.now();
    return response;
  }

  /** Readings wait while our clock is far ahead of the receiver's, since we cannot tell which is wrong. */
  async #checkOurClock(signal: AbortSignal): Promise<void> {
    const lead = (): number => this.#clock.wallOffset() - this.#receiverOffset;
    // Its date is asked for again, because a machine that slept looks ahead too.
    if (lead() > MOST_AHEAD) await this.#post(new Rows(), signal);
    if (!(lead() > MOST_AHEAD)) return;
    const by = formatDuration(Math.round(lead() / 60_000) * 60_000);
    throw new NotStoredError(
      `this machine's clock is ${by} ahead of the receiver's: correct the one that is wrong`,
    );
  }

  async #dropExpired(left: Remainder, signal: AbortSignal): Promise<void> {
    const oldest = left.rows.times.reduce((one, other) => Math.min(one, other));
    left.drop("expired", (time) => time <= oldest);
    const { rows } = left;
    const tried = rowToTry(rows, ++this.#tooOldInARow, this.#clock.wallNow());
    if (tried === undefined) return;
    const probe = Rows.where(rows, (row) => row === tried);
    const verdict = verdictOf(await this.#post(probe, signal));
    if (verdict === "too-old") left.drop("expired", (time) => time <= (rows.times[tried] as number));
    else if (verdict === "stored") {
      left.drop(undefined, (_, row) => row === tried);
      await inSlices(this.#clock, this.#noteStored(probe));
    }
  }

  /** Once the receiver has shown that it wants order, rows behind what it has taken need not be tried. */
  #dropOvertaken(left: Remainder): boolean {
    const { series, values } = left.rows;
    return left.drop("refused", (time, row) => {
      const { newestTime, newestValue } = this.#remoteOf(series[row] as QueuedSeries);
      return time < newestTime || (time === newestTime && !Object.is(values[row], newestValue));
    });
  }

  *#noteStored({ series, values, times }: Rows): Generator<void> {
    if (times.length > 0) this.#tooOldInARow = 0;
    for (let row = 0; row < times.length; row++) {
      const remote = this.#remoteOf(series[row] as QueuedSeries);
      if (row % 1024 === 0) yield;
      if ((times[row] as number) <= remote.newestTime) continue;
      remote.newestTime = times[row] as number;
      remote.newestValue = values[row] as number;
    }
  }
}
