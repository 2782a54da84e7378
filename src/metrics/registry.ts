import { collectDefaultMetrics, Registry } from "prom-client";

export type { Registry };

/** Gauges with a counter's suffix, which promtool refuses. The same figures are there by type. */
const MISNAMED = ["handles", "requests", "resources"].map((kind) => `nodejs_active_${kind}_total`);
/** Sampling the loop for these would be most of an idle worker's work, and the drift histogram says more. */
const SAMPLED = ["min", "max", "mean", "stddev", "p50", "p90", "p99"].map(
  (of) => `nodejs_eventloop_lag_${of}_seconds`,
);
const LOOP_SAMPLE_INTERVAL = 3_600_000;

let processRegistry: Registry | undefined;

export function createRegistry(): Registry {
  return new Registry();
}

/** Node's own metrics. Their monitors cannot be stopped, so all workers in a process share one set. */
export function processMetrics(): Registry {
  if (!processRegistry) {
    processRegistry = new Registry();
    collectDefaultMetrics({ register: processRegistry, eventLoopMonitoringPrecision: LOOP_SAMPLE_INTERVAL });
    for (const name of [...MISNAMED, ...SAMPLED]) processRegistry.removeSingleMetric(name);
  }
  return processRegistry;
}
