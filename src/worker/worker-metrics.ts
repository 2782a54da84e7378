import { VERSION } from "../base/version.ts";
import { formatHeader, formatSample } from "../metrics/exposition.ts";
import type { WorkerCore } from "./core.ts";

const BUILD = { name: "pollwright_build_info", help: "Always 1, with the version as a label." };
const TASKS = { name: "pollwright_threads_tasks_total", help: "Tasks given to the thread pool, by outcome." };
const THREAD_GAUGES = [
  ["size", "pollwright_threads_limit", "The most threads that the pool will start."],
  ["threads", "pollwright_threads_started", "Threads that are alive."],
  ["busy", "pollwright_threads_busy", "Threads that have a task."],
  ["queued", "pollwright_threads_queued", "Tasks that wait for a thread."],
  ["queueLimit", "pollwright_threads_queue_limit", "The most tasks that may wait."],
] as const;

/** Exports the figures of the layers that keep statistics and know no metrics. */
export function exportWorkerMetrics({ metrics, options, reactor: { threads } }: WorkerCore): void {
  if (options.processMetrics ?? true) metrics.addProcessMetrics();
  const scope = metrics.scope();
  scope.gauge(BUILD, { version: VERSION }, () => 1);
  for (const [field, name, help] of THREAD_GAUGES)
    scope.gauge({ name, help }, {}, () => threads.statistics()[field]);
  metrics.add({
    has: (name) => name === TASKS.name,
    render: () => [
      formatHeader(TASKS, "counter"),
      ...Object.entries(threads.statistics().tasks).map(([outcome, count]) =>
        formatSample(TASKS.name, `outcome="${outcome}"`, count),
      ),
    ],
  });
}
