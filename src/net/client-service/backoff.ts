import { type Duration, toMilliseconds } from "../../time/duration.ts";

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

export function backoffPolicy(options: BackoffOptions = {}): RetryPolicy {
  const { factor = 1.5, jitter = 0.25 } = options;
  const initial = toMilliseconds(options.initialDelay ?? 250);
  const longest = toMilliseconds(options.maxDelay ?? 30_000);
  return (failures, random) => {
    const growth = Math.min(factor ** (failures - 1), Number.MAX_VALUE);
    return Math.min(initial * growth, longest) * (1 - jitter * random());
  };
}
