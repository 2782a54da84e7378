// A name that starts with "_" is a helper, not a job. This one runs on the thread pool,
// where a computation can take as long as it likes without delaying any job.

export function busyRatio(cores: { user: number; sys: number; idle: number }[]): number {
  const busy = cores.reduce((sum, core) => sum + core.user + core.sys, 0);
  const idle = cores.reduce((sum, core) => sum + core.idle, 0);
  return busy + idle === 0 ? 0 : busy / (busy + idle);
}
