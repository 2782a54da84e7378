import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import ava from "ava";
import { FleetOfProcesses, UNHURRIED } from "../cluster/support/fleet-of-processes.ts";
import { startLeaseServer } from "../cluster/support/lease-server.ts";
import { storeContract, storeFor } from "../cluster/support/store-contract.ts";
import { eventually } from "../support/processes.ts";

const test = ava.serial;
const ARGS = ["--cluster", "kubernetes", "--lease-duration", "5s"];

storeContract(test, "the test Lease server on IPv6", async (t) => {
  const { env } = await startLeaseServer(t, { host: "::1" });
  return (name) => storeFor(t, { engine: "kubernetes", name }, env);
});

test("pods go through a rolling update and a new token, and lose no slot", async (t) => {
  const { env, users, folder, verbs } = await startLeaseServer(t, { namespace: "plant-1" });
  // With a long lease, a request has time on a busy machine too.
  const fleet = new FleetOfProcesses(t, ARGS.with(-1, "30s"), { env, ...UNHURRIED });
  const pods = [await fleet.join(), await fleet.join()];
  await fleet.settle(pods);

  users.set("second-token", "pollwright");
  writeFileSync(join(folder, "next"), "second-token");
  renameSync(join(folder, "next"), join(folder, "token"));
  await fleet.settle(pods);
  users.delete("first-token");

  for (let left = 2; left > 0; left--) {
    pods.push(await fleet.join());
    const { code, stdout } = await pods.shift().stop();
    t.is(code, 0);
    t.notRegex(stdout, /engine failed|-token/);
  }
  await fleet.settle(pods);
  t.deepEqual(fleet.tally(), { twice: 0, lost: 0 });
  t.deepEqual(fleet.overlaps(), []);
  t.deepEqual([...verbs].sort(), ["create", "get", "list", "update"]);
});

test("pods outlive a killed peer and the deletion of every Lease", async (t) => {
  const { env, api } = await startLeaseServer(t);
  const fleet = new FleetOfProcesses(t, ARGS, { env });
  const [victim, ...pods] = [await fleet.join(), await fleet.join(), await fleet.join()];
  await fleet.settle([victim, ...pods]);
  await victim.stop("SIGKILL");
  await fleet.settle(pods);
  t.deepEqual(fleet.overlaps(victim), []);

  for (const name of [...api.leases.keys()]) api.delete(name);
  for (const pod of pods) await pod.waitFor(/record was deleted/);
  await fleet.settle(pods);
  t.is(fleet.tally().twice, 0);
});

test("a pod without the Role is alive and not ready, says why, and joins once it has it", async (t) => {
  const { env, users } = await startLeaseServer(t);
  users.set("first-token", "nobody");
  const fleet = new FleetOfProcesses(t, ARGS, { env });
  const pod = await fleet.join();
  t.deepEqual([await pod.probe("/healthz"), await pod.probe("/readyz")], [200, 503]);
  t.regex(pod.stdout, /cannot list resource .* give the service account a Role/);
  t.deepEqual(fleet.journal, []);
  users.set("first-token", "pollwright");
  await eventually(async () => (await pod.probe("/readyz")) === 200);
  await fleet.settle([pod]);
});
