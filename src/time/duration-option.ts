import * as z from "zod";
import { messageOf } from "../base/errors.ts";
import { type Duration, formatDuration, toMilliseconds } from "./duration.ts";

/** The schema of an option that is a duration. It gives milliseconds. */
export function durationOption(minimum = 1): z.ZodType<number, Duration> {
  return z.custom<Duration>().transform((duration, context) => {
    try {
      const milliseconds = toMilliseconds(duration);
      if (milliseconds >= minimum) return milliseconds;
      context.addIssue(`must be at least ${formatDuration(minimum)}`);
    } catch (error) {
      context.addIssue(messageOf(error));
    }
    return z.NEVER;
  });
}
