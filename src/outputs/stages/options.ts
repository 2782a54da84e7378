import * as z from "zod";
import { optionsSchema } from "../../base/options.ts";
import { suggest } from "../../base/suggest.ts";
import { durationOption } from "../../time/duration-option.ts";
import { type Duration, formatDuration } from "../../time/duration.ts";

const STATISTICS = ["mean", "min", "max", "last", "count", "increase", "rate"] as const;
export type Statistic = (typeof STATISTICS)[number];

const LONGEST_DEFAULT_GRACE = 10_000;
/** Inside the five minutes for which Prometheus keeps a series current. */
const DEFAULT_HEARTBEAT = 240_000;
const PERCENT = /^(\d+(?:\.\d+)?) ?%$/;

export interface AggregateOptions {
  /** The length of a window, such as `"1m"`. */
  every: Duration;
  /** Default `["mean"]`. A counter takes `increase` and `rate`, and a gauge the others. */
  stats?: readonly Statistic[] | undefined;
  /** How long a window waits for readings after its end. Default: a tenth of `every`, at most 10 s. */
  grace?: Duration | undefined;
}

export interface OnChangeOptions {
  /** How far a value may be from the last one sent: a number, or a share such as `"1%"`. Default 0. */
  deadband?: number | `${number}%` | undefined;
  /** After this long a reading is sent even if it has not changed. Default `"4m"`. */
  heartbeat?: Duration | undefined;
}

const statistic = z.enum(STATISTICS, {
  error: ({ input }) => `"${String(input)}" is no statistic: ${suggest(String(input), STATISTICS)}`,
});

export const aggregateOption = optionsSchema({
  every: durationOption(100).refine(Number.isInteger, 'must be whole milliseconds, such as "1m"'),
  stats: z
    .array(statistic, 'must be a list, such as ["mean", "max"]')
    .min(1, "must name a statistic")
    .default(["mean"]),
  grace: durationOption(0).optional(),
}).transform(({ every, stats, grace = Math.min(every / 10, LONGEST_DEFAULT_GRACE) }) => ({
  every,
  stats: [...new Set(stats)],
  grace,
}));

const isDeadband = (given: unknown): boolean =>
  typeof given === "string" ? PERCENT.test(given) : Number.isFinite(given) && (given as number) >= 0;

export const onChangeOption = z.preprocess(
  (given) => (given === true ? {} : given === false ? undefined : given),
  optionsSchema({
    deadband: z.custom<number | string>(isDeadband, 'must be 0 or more, or a share such as "1%"').default(0),
    heartbeat: durationOption().default(DEFAULT_HEARTBEAT),
  })
    .transform(({ deadband, heartbeat }) =>
      typeof deadband === "string"
        ? { deadband: 0, share: parseFloat(deadband) / 100, heartbeat }
        : { deadband, share: 0, heartbeat },
    )
    .optional(),
);

export type AggregateSettings = z.output<typeof aggregateOption>;
export type OnChangeSettings = NonNullable<z.output<typeof onChangeOption>>;

/** For `pollwright check`. */
export function describeStages(
  aggregate: AggregateSettings | undefined,
  onChange: OnChangeSettings | undefined,
): string[] {
  const deadband = onChange?.share
    ? `${Number((100 * onChange.share).toPrecision(12))}%`
    : onChange?.deadband;
  return [
    ...(aggregate
      ? [`aggregate: ${aggregate.stats.join(", ")} every ${formatDuration(aggregate.every)}`]
      : []),
    ...(onChange
      ? [`onChange: by more than ${deadband}, or after ${formatDuration(onChange.heartbeat)}`]
      : []),
  ];
}
