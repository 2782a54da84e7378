// Runs on the thread pool. The underscore tells the worker that this file is not a job.

/** The strength of a vibration: the root mean square of the samples around their mean. */
export function rms(samples: number[]): number {
  const mean = samples.reduce((sum, sample) => sum + sample, 0) / samples.length;
  return Math.sqrt(samples.reduce((sum, sample) => sum + (sample - mean) ** 2, 0) / samples.length);
}
