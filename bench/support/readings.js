// The load of the outputs' scenarios: 1,000 jobs of one second, with ten readings each.
export const JOBS = Array.from({ length: 1000 }, (_, at) => `meter-${at}`);
export const NAMES = Array.from({ length: 10 }, (_, at) => `reading_${at}`);
export const SERIES = JOBS.flatMap((job) => NAMES.map((name) => ({ job, name })));

/** Noise, as a float32 or as a scaled integer by turns. It compresses no better than a meter's values. */
export function valueOf(series, time) {
  const noise = (Math.imul(series + Math.floor(time / 1000) * 10_007, 2_654_435_761) >>> 0) % 100_003;
  return series % 2 ? noise / 100 : Math.fround(230 + noise / 9973);
}

/** This many jobs of one second, with ten readings each. */
export const meters = (count) =>
  Array.from({ length: count }, (_, job) => ({
    name: `meter-${job}`,
    every: "1s",
    run({ scheduledAt, gauge }) {
      for (let at = 0; at < NAMES.length; at++) gauge(NAMES[at], valueOf(10 * job + at, scheduledAt));
    },
  }));
