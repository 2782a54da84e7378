import type { MetricScope } from "../../metrics/families.ts";
import type { WaitOptions } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import type { Store } from "./store.ts";

const REQUESTS = {
  name: "pollwright_cluster_engine_requests_total",
  help: "Requests to Kubernetes or etcd, by operation and outcome.",
};
const DURATION = {
  name: "pollwright_cluster_engine_request_duration_seconds",
  help: "How long a request to Kubernetes or etcd took.",
  buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5],
};

/** Gives each request a time limit, and counts it. */
export function observedStore(store: Store, clock: Clock, metrics: MetricScope, timeout: number): Store {
  const duration = metrics.histogram(DURATION);
  const observer = (operation: string, compares: boolean) => {
    const ok = metrics.counter(REQUESTS, { operation, outcome: "ok" });
    const failed = metrics.counter(REQUESTS, { operation, outcome: "error" });
    const empty = compares ? metrics.counter(REQUESTS, { operation, outcome: "conflict" }) : ok;
    return async <Result>(
      options: WaitOptions | undefined,
      request: (signal: AbortSignal) => Promise<Result>,
    ): Promise<Result> => {
      const startedAt = clock.now();
      try {
        const result = await withTimeout(clock, timeout, request, {
          signal: options?.signal,
          what: `a ${operation} request`,
        });
        (result ? ok : empty).inc();
        return result;
      } catch (error) {
        failed.inc();
        throw error;
      } finally {
        duration.observe((clock.now() - startedAt) / 1000);
      }
    };
  };
  const [list, get] = [observer("list", false), observer("get", false)];
  const [put, remove] = [observer("put", true), observer("delete", true)];
  return {
    list: (kind, options) => list(options, (signal) => store.list(kind, { signal })),
    get: (key, options) => get(options, (signal) => store.get(key, { signal })),
    put: (key, value, version, options) =>
      put(options, (signal) => store.put(key, value, version, { signal })),
    delete: (key, version, options) => remove(options, (signal) => store.delete(key, version, { signal })),
    close: () => store.close(),
  };
}
