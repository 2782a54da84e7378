import * as z from "zod";
import { messageOf, PollwrightError } from "../base/errors.ts";
import type { Logger } from "../base/logger.ts";
import { optionsSchema, parseOptions } from "../base/options.ts";
import type { Output } from "../jobs/definition/outputs.ts";
import { outputId } from "../jobs/running/hung-parts.ts";
import type { Reactor } from "../reactor/reactor.ts";
import type { Reading } from "../readings/reading.ts";
import { withTimeout } from "../time/deadline.ts";
import { durationOption } from "../time/duration-option.ts";
import type { Duration } from "../time/duration.ts";
import { declareOutput, type OutputOptions, outputOptions, type SenderContext } from "./output.ts";
import { perSeries, type Rows } from "./queue/rows.ts";
import type { Sender } from "./sending/sender.ts";

const CLOSE_TIMEOUT = 2000;

export interface SendContext {
  /** Aborts at the time limit, and when the output is reloaded or stopped. */
  readonly signal: AbortSignal;
  readonly log: Logger;
  readonly reactor: Reactor;
}

export interface OutputDefinition extends OutputOptions {
  /**
   * Given one batch at a time, in order. To return says that it is delivered. Throw a `RefusedError` if a
   * reading in it can never be, or anything else to be given the batch again.
   */
  send(readings: readonly Reading[], context: SendContext): unknown;
  /** Called when the output is reloaded or stopped. */
  close?(): unknown;
  /** The most readings in a batch. Default 1,000. */
  batchSize?: number | undefined;
  /** For one `send`. Default 30 s. */
  timeout?: Duration | undefined;
}

const aFunction = (example: string): z.ZodType =>
  z.custom((value) => typeof value === "function", `must be a function, such as ${example}`);

const schema = optionsSchema({
  ...outputOptions,
  send: aFunction("async send(readings) { ... }"),
  close: aFunction("async close() { ... }").optional(),
  batchSize: z.int().min(1).max(100_000).default(1000),
  timeout: durationOption().default(30_000),
});

/** An output of your own. It gets a queue, retries and metrics, as the others do. */
export function defineOutput(definition: OutputDefinition): Output {
  return declareOutput("custom", definition, () => {
    const options = parseOptions(schema, definition, "defineOutput");
    return { options, target: "", files: [], open: (context) => senderOf(definition, options, context) };
  });
}

function senderOf(
  definition: OutputDefinition,
  { batchSize, timeout }: { batchSize: number; timeout: number },
  { reactor, log, labelsOf, name, hung }: SenderContext,
): Sender {
  const id = outputId(name);
  const frozenLabelsOf = perSeries((series) => Object.freeze(labelsOf(series)));
  /** The last call of `send`, until it is known how it ended. */
  let last: { readonly rows: Rows; readonly ended: Promise<boolean> } | undefined;
  return {
    batchSize,
    async send(rows, signal) {
      if (rows.readings === 0) return;
      if (last) {
        const { ended, rows: itsRows } = last;
        const what = "waiting for a send() that ignores its signal";
        const waiting = withTimeout(reactor.clock, timeout, () => ended, { signal, what });
        // No timeout of this batch's own, so no reason to make it smaller.
        const isStored = await waiting.catch((error: unknown) =>
          Promise.reject(new PollwrightError(messageOf(error))),
        );
        last = undefined;
        if (isStored && itsRows === rows) return;
      }
      const send = (limited: AbortSignal): Promise<unknown> => {
        const call = hung.asOutput(id, () =>
          definition.send(rows.toReadings(frozenLabelsOf), { signal: limited, log, reactor }),
        );
        last = {
          rows,
          ended: call.then(
            () => true,
            () => false,
          ),
        };
        return call;
      };
      await withTimeout(reactor.clock, timeout, send, { signal, what: "send()" });
      last = undefined;
    },
    close: () =>
      withTimeout(
        reactor.clock,
        CLOSE_TIMEOUT,
        async () => {
          if (!hung.places.has(id)) await hung.asOutput(id, () => definition.close?.());
        },
        {
          what: "close()",
        },
      ),
  };
}
