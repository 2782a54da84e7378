import type { HttpResponse } from "../../protocols/http/messages/response.ts";
import { MOST_AHEAD } from "../../readings/reading.ts";
import type { Clock } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";
import { inSlices } from "../../time/slices.ts";
import { HttpReceiver, type HttpTarget, REQUESTS_AT_ONCE } from "../http-receiver.ts";
import type { SenderContext } from "../output.ts";
import { perSeries, Rows } from "../queue/rows.ts";
import { NotStoredError, type Sender } from "../sending/sender.ts";
import { hintIn } from "./answers.ts";
import { RemoteSeries, WriteRequestEncoder } from "./write-request.ts";

const HEADERS = {
  "content-type": "application/x-protobuf",
  "content-encoding": "snappy",
  "x-prometheus-remote-write-version": "0.1.0",
};
const URL_ADVICE =
  "check the URL's path, such as /api/v1/write, and that Prometheus runs with --web.enable-remote-write-receiver";

export class RemoteWriteSender implements Sender {
  readonly batchSize = 10_000;
  readonly needsOrder = true;
  readonly atOnce = REQUESTS_AT_ONCE;
  readonly #clock: Clock;
  readonly #receiver: HttpReceiver;
  readonly #encoder: WriteRequestEncoder;
  /** The receiver's date less our monotonic time. NaN if it tells none, and nothing until it has answered. */
  #receiverOffset: number | undefined;

  constructor(target: HttpTarget, context: SenderContext) {
    this.#clock = context.reactor.clock;
    this.#receiver = new HttpReceiver(target, context, HEADERS, URL_ADVICE);
    // Prometheus drops in silence what is out of order within a request, so a series must have one entry.
    const known = new WeakMap<object, RemoteSeries>();
    this.#encoder = new WriteRequestEncoder(
      perSeries((series) => {
        const identity = context.identityOf(series);
        const remote = known.get(identity) ?? new RemoteSeries(series.name, context.labelsOf(series));
        known.set(identity, remote);
        return remote;
      }),
    );
  }

  /** A row is from the future only if both clocks say so. While they disagree about it, it waits. */
  async latestTime({ times }: Rows, signal: AbortSignal): Promise<number> {
    const newest = times.reduce((one, other) => Math.max(one, other));
    const theirs = (): number => this.#clock.now() + (this.#receiverOffset ?? -Infinity);
    // Its date is asked for again, because a machine that slept looks ahead too.
    if (newest > theirs() + MOST_AHEAD) {
      const response = await this.#post(new Rows(), signal);
      const refusal = this.#receiver.refusal(response, undefined);
      if (!response.ok && (refusal.retryAfter > 0 || refusal.isFromProxy)) throw refusal;
    }
    const ours = this.#clock.wallNow();
    if (Number.isNaN(theirs())) {
      if (newest <= ours + MOST_AHEAD) return Infinity;
      throw new NotStoredError(
        "queued readings are ahead of this machine's clock: correct it, or they wait for it",
      );
    }
    if (newest <= theirs() + MOST_AHEAD || ours <= theirs() + MOST_AHEAD / 2) return theirs() + MOST_AHEAD;
    const by = formatDuration(Math.round((ours - theirs()) / 60_000) * 60_000);
    throw new NotStoredError(
      `this machine's clock is ${by} ahead of the receiver's: correct the one that is wrong`,
    );
  }

  async send(rows: Rows, signal: AbortSignal): Promise<void> {
    const response = await this.#post(rows, signal);
    if (!response.ok) throw this.#receiver.refusal(response, hintIn(response.text()));
  }

  close(): Promise<void> {
    return this.#receiver.close();
  }

  async #post(rows: Rows, signal: AbortSignal): Promise<HttpResponse> {
    const parts: Buffer[] = [];
    await inSlices(this.#clock, this.#encoder.encode(rows, parts), { signal });
    const response = await this.#receiver.post(Buffer.concat(parts), signal);
    const offset = Date.parse(response.headers.date ?? "") - this.#clock.now();
    // A proxy's own error may come with no date.
    if (!Number.isNaN(offset) || response.ok) this.#receiverOffset = offset;
    else if (response.status < 500) this.#receiverOffset ??= NaN;
    return response;
  }
}
