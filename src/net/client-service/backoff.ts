import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { Duration } from "../../time/duration.ts";

/** The wait in milliseconds after this many failures in a row, counted from 1. */
export type RetryPolicy = (failures: number, random: () => number) => number;

export interface BackoffOptions {
  /** Default 250 ms. */
  initialDelay?: Duration;
  /** Default 30 s. No wait is longer, jitter included. */
  maxDelay?: Duration;
  /** Default 1.5. */
  factor?: number;
  /** The share of each wait that chance may take off, so that clients do not return in step. Default 0.25. */
  jitter?: number;
}

const schema = optionsSchema({
  initialDelay: durationOption(0).default(250),
  maxDelay: durationOption(0).default(30_000),
  factor: z.number().min(1).default(1.5),
  jitter: z.number().min(0).max(1).default(0.25),
});

export function backoffPolicy(options: BackoffOptions = {}): RetryPolicy {
  const { initialDelay, maxDelay, factor, jitter } = parseOptions(schema, options, "backoffPolicy");
  return (failures, random) => {
    const growth = Math.min(factor ** (failures - 1), Number.MAX_VALUE);
    return Math.min(initialDelay * growth, maxDelay) * (1 - jitter * random());
  };
}
