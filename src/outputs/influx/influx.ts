import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Output } from "../../jobs/definition/outputs.ts";
import { parseHttpUrl } from "../../protocols/http/messages/url.ts";
import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import {
  httpOptions,
  type HttpOutputOptions,
  HttpReceiver,
  type HttpTarget,
  httpTarget,
  REQUESTS_AT_ONCE,
} from "../http-receiver.ts";
import { declareOutput, outputOptions, type SenderContext } from "../output.ts";
import { perSeries, type QueuedSeries, type Rows } from "../queue/rows.ts";
import type { Exception, Sender } from "../sending/sender.ts";
import { badLinesIn, hintIn, MOST_BAD_LINES } from "./answers.ts";
import { linePrefix, withPrecision } from "./line-protocol.ts";

const HEADERS = { "content-type": "text/plain; charset=utf-8" };
const URL_ADVICE =
  "check the URL, such as /write?db=NAME or /api/v2/write?org=ORG&bucket=NAME, and that the database exists";
const PIECE = 16 * 1024;

const schema = optionsSchema({ ...outputOptions, ...httpOptions });

/** Sends readings as InfluxDB's line protocol: the name is the measurement, labels are tags, and the field is `value`. */
export function influx(writeUrl: string | URL, given: HttpOutputOptions = {}): Output {
  return declareOutput("influx", given, () => {
    const options = parseOptions(schema, given, "influx");
    const { url, formatTime } = withPrecision(parseHttpUrl(writeUrl, "influx: the URL"));
    const target = httpTarget("influx", url, options);
    return {
      options,
      target: target.target,
      files: target.files,
      open: (context) => new InfluxSender(target, formatTime, context),
    };
  });
}

class InfluxSender implements Sender {
  readonly batchSize = 5000;
  readonly atOnce = REQUESTS_AT_ONCE;
  readonly #clock: Clock;
  readonly #receiver: HttpReceiver;
  readonly #prefixOf: (series: QueuedSeries) => string;

  constructor(
    target: HttpTarget,
    private readonly formatTime: (time: number) => string,
    context: SenderContext,
  ) {
    this.#clock = context.reactor.clock;
    this.#receiver = new HttpReceiver(target, context, HEADERS, URL_ADVICE);
    this.#prefixOf = perSeries((series) => linePrefix(series.name, context.labelsOf(series)));
  }

  async send(rows: Rows, signal: AbortSignal): Promise<Exception[]> {
    const exceptions: Exception[] = [];
    const [all, { values }] = [[...rows.values.keys()], rows];
    const infinite = all.filter((row) => Math.abs(values[row] as number) === Infinity);
    if (infinite.length > 0)
      exceptions.push({ rows: infinite, outcome: "refused", why: "InfluxDB cannot store an infinite value" });
    for (let lines = all.filter((row) => Number.isFinite(values[row])); lines.length > 0;) {
      const parts: Buffer[] = [];
      await inSlices(this.#clock, this.#encode(rows, lines, parts), { signal });
      const response = await this.#receiver.post(Buffer.concat(parts), signal);
      if (response.ok) break;
      const bad = badLinesIn(response.text(), lines.length);
      if (!bad) throw this.#receiver.refusal(response, hintIn(response.text()));
      exceptions.push({
        rows: lines.filter((_, at) => bad.has(at)),
        outcome: "refused",
        why: this.#receiver.quote(response),
      });
      lines = bad.size < MOST_BAD_LINES ? [] : lines.filter((_, at) => !bad.has(at));
    }
    return exceptions;
  }

  close(): Promise<void> {
    return this.#receiver.close();
  }

  *#encode({ series, values, times }: Rows, lines: readonly number[], parts: Buffer[]): Generator<void> {
    let text = "";
    for (const row of lines) {
      // With no "i" after it, a whole number is a float too.
      text += `${this.#prefixOf(series[row] as QueuedSeries)}${values[row]} ${this.formatTime(times[row] as number)}\n`;
      if (text.length < PIECE) continue;
      parts.push(Buffer.from(text));
      text = "";
      yield;
    }
    parts.push(Buffer.from(text));
  }
}
