import ava from "ava";
import { startEtcdCluster } from "../cluster/support/etcd.ts";
import { FleetOfProcesses, UNHURRIED } from "../cluster/support/fleet-of-processes.ts";
import { eventually } from "../support/processes.ts";

const test = ava.serial;

/** Two replicas that both talk to etcd's leader first. */
async function startFleet(t, lease, options) {
  const members = await startEtcdCluster(t);
  const leader = await eventually(async () => {
    for (const member of members) if (await member.isLeader()) return member;
  });
  const followers = members.filter((member) => member !== leader);
  const urls = [leader, ...followers].map(({ url }) => url).join();
  const fleet = new FleetOfProcesses(
    t,
    ["--cluster", "etcd", "--etcd", urls, "--lease-duration", lease],
    options,
  );
  const workers = [await fleet.join(), await fleet.join()];
  await fleet.settle(workers);
  return { fleet, workers, leader, followers };
}

test("killing the leader of three etcd members, and then a rolling update, loses no slot and repeats none", async (t) => {
  const { fleet, workers, leader } = await startFleet(t, "30s", UNHURRIED);
  await leader.stop("SIGKILL");
  const failures = (worker) =>
    worker.metric("pollwright_cluster_engine_requests_total", { operation: "list", outcome: "error" });
  for (const worker of workers)
    await eventually(
      async () => (await failures(worker)) > 0 && (await worker.metric("pollwright_cluster_engine_up")) === 1,
    );
  workers.push(await fleet.join());
  await fleet.settle(workers);
  t.is((await workers.shift().stop()).code, 0);
  await fleet.settle(workers);
  t.is(await workers[0].metric("pollwright_cluster_leases_lost_total"), 0);
  t.deepEqual(fleet.tally(), { twice: 0, lost: 0 });
  t.deepEqual(fleet.overlaps(), []);
});

test("without a quorum every job stops, and when one member is back they resume with no slot repeated", async (t) => {
  const { fleet, workers, leader, followers } = await startFleet(t, "5s");
  for (const { child } of [leader, followers[0]]) child.kill("SIGSTOP");
  for (const worker of workers)
    await eventually(async () => (await worker.metric("pollwright_cluster_jobs_owned")) === 0);
  followers[0].child.kill("SIGCONT");
  await fleet.settle(workers);
  t.is(fleet.tally().twice, 0);
  t.deepEqual(fleet.overlaps(), []);
});
