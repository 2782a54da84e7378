import { formatHeader, formatSample } from "../metrics/exposition.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { ReplicaStatistics } from "./replica/replica.ts";

const GAUGES = [
  ["engineUp", "engine_up", "1 if the last exchange with Kubernetes or etcd worked."],
  ["leaseHeld", "lease_held", "1 while this replica holds its lease. Without it, it runs no job."],
  ["members", "members", "Live replicas, as this one sees them."],
  ["unreadable", "unreadable_records", "Replicas whose records are damaged or of a newer format."],
  ["jobsLoaded", "jobs_loaded", "Jobs that this replica could run."],
  ["jobsOwned", "jobs_owned", "Jobs that this replica runs."],
  ["jobsUnowned", "jobs_unowned", "Loaded jobs that no live replica claims. Absent without a lease."],
] as const;
const LOST = {
  name: "pollwright_cluster_leases_lost_total",
  help: "Times that this replica stopped its jobs because it lost its lease.",
};
const MOVES = { name: "pollwright_cluster_job_moves_total", help: "Jobs taken on and given up." };

export function exportClusterMetrics(metrics: Metrics, statistics: () => ReplicaStatistics): void {
  const scope = metrics.scope();
  for (const [field, name, help] of GAUGES) {
    scope.gauge({ name: `pollwright_cluster_${name}`, help }, {}, () => {
      const value = statistics()[field];
      return value === undefined ? undefined : Number(value);
    });
  }
  metrics.add({
    has: (name) => name === LOST.name || name === MOVES.name,
    render() {
      const { leasesLost, moves } = statistics();
      return [
        formatHeader(LOST, "counter"),
        formatSample(LOST.name, "", leasesLost),
        formatHeader(MOVES, "counter"),
        formatSample(MOVES.name, 'direction="in"', moves.in),
        formatSample(MOVES.name, 'direction="out"', moves.out),
      ];
    },
  });
}
