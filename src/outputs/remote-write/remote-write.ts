import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Output } from "../../jobs/definition/outputs.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { Duration } from "../../time/duration.ts";
import { httpOptions, type HttpOutputOptions, httpTarget } from "../http-receiver.ts";
import { declareOutput, outputOptions } from "../output.ts";
import { FOR_ALERTS, type WorkerMetrics } from "../worker-series.ts";
import { RemoteWriteSender } from "./sender.ts";

export interface RemoteWriteOptions extends HttpOutputOptions {
  /**
   * How often the worker's own series are sampled, or `false` for never. Default 15 s. With a `sendEvery` of a
   * minute or more, the default is once a minute, and only those that the alerts need.
   */
  workerMetrics?: Duration | false | undefined;
}

const schema = optionsSchema({
  ...outputOptions,
  ...httpOptions,
  workerMetrics: z.preprocess(
    (given) => (given === false ? undefined : given),
    durationOption(100).optional(),
  ),
});

/** An output that sends this seldom is taken to be on a metered link. */
const MINUTE = 60_000;

function workerMetricsFor({ workerMetrics, sendEvery }: z.output<typeof schema>): WorkerMetrics {
  if (workerMetrics === undefined && sendEvery >= MINUTE) return { every: MINUTE, only: FOR_ALERTS };
  return { every: workerMetrics ?? 15_000 };
}

/** Sends readings by Prometheus Remote Write 1.0, named and labelled as in `/metrics`. */
export function remoteWrite(url: string | URL, given: RemoteWriteOptions = {}): Output {
  return declareOutput("remoteWrite", given, () => {
    const options = parseOptions(schema, { workerMetrics: undefined, ...given }, "remoteWrite");
    const target = httpTarget("remoteWrite", url, options);
    return {
      options,
      target: target.target,
      files: target.files,
      workerMetrics: given.workerMetrics === false ? undefined : workerMetricsFor(options),
      open: (context) => new RemoteWriteSender(target, context),
    };
  });
}
