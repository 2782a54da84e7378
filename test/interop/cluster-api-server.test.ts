import { cpSync, writeFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import ava from "ava";
import { FleetOfProcesses, UNHURRIED } from "../cluster/support/fleet-of-processes.ts";
import { storeContract, storeFor } from "../cluster/support/store-contract.ts";
import { eventually, ROOT, runCli, startWorker, tempFolder } from "../support/processes.ts";
import { startApiServer } from "./deploy/api-server.ts";

const test = ava.serial;
const ARGS = ["--cluster", "kubernetes", "--lease-duration", "6s"];

// One server for the file, since it takes seconds to start. A hook has no teardown of its own.
const teardowns = [];
let server;
let namespaces = 0;
test.before(async () => {
  server = await startApiServer({ teardown: (undo) => teardowns.unshift(undo) });
});
test.after.always(async () => {
  for (const undo of teardowns) await undo();
});

async function deploy() {
  const namespace = `plant-${++namespaces}`;
  await server.apply(namespace, "deploy/overlays/cluster");
  return { namespace, env: await server.podEnv(namespace) };
}

for (const [folder, workload] of [
  ["base", "deployment"],
  ["overlays/cluster", "deployment"],
  ["overlays/volumes", "statefulset"],
]) {
  test(`deploy/${folder} is accepted at the restricted Pod Security level`, async (t) => {
    const made = await server.apply(folder.replace("/", "-"), `deploy/${folder}`);
    t.deepEqual(made.match(/^\w+(?=\.apps\/pollwright$)/gm), [workload]);
  });
}

test("the documented command takes 1 MiB of jobs, after a plain apply and a scale", async (t) => {
  const folder = tempFolder(t, {
    "kustomization.yaml": JSON.stringify({
      namespace: "large",
      resources: ["deploy/overlays/cluster"],
      configMapGenerator: [{ name: "pollwright-jobs", behavior: "replace", files: ["_meters.csv"] }],
    }),
    "_meters.csv": "",
  });
  cpSync(joinPath(ROOT, "deploy"), joinPath(folder, "deploy"), { recursive: true });
  await server.kubectl("create", "namespace", "large");
  await server.kubectl("apply", "-k", folder);
  await server.kubectl("scale", "--namespace", "large", "deployment/pollwright", "--replicas", "5");
  writeFileSync(joinPath(folder, "_meters.csv"), "meter,tcp:a:502\n".repeat(2 ** 16));
  t.regex(await server.kubectl(...server.APPLY, folder), /^configmap\/pollwright-jobs serverside-applied$/m);
});

let contract;
storeContract(test, "kube-apiserver, under the overlay's Role", async (t) => {
  const { env } = await (contract ??= deploy());
  return (name) => storeFor(t, { engine: "kubernetes", name }, env);
});

test("a rolling update loses no slot and repeats none, and a killed replica's jobs run on", async (t) => {
  const fleet = new FleetOfProcesses(t, ARGS.with(-1, "10s"), { ...(await deploy()), ...UNHURRIED });
  const pods = [await fleet.join(), await fleet.join()];
  await fleet.settle(pods);
  for (let left = 2; left > 0; left--) {
    pods.push(await fleet.join());
    t.is((await pods.shift().stop()).code, 0);
  }
  await fleet.settle(pods);
  t.deepEqual(fleet.tally(), { twice: 0, lost: 0 });

  const victim = pods.shift();
  await victim.stop("SIGKILL");
  await fleet.settle(pods);
  t.is(fleet.tally().twice, 0);
  t.deepEqual(fleet.overlaps(victim), []);
});

test("a state of nearly 64 KiB follows its job through an update and a kill, and can be reset", async (t) => {
  const { env } = await deploy();
  const jobs = tempFolder(t, {
    "counter.ts": `export default {
      state: { n: 0, text: "" },
      run({ state }) {
        state.text += '<水"'.repeat(3500);
        return [++state.n, state.text.length];
      },
    };`,
  });
  const join = () => startWorker(t, ["--jobs", jobs, ...ARGS], { env });
  const command = async ({ url }, ...words) => {
    const { stdout, stderr } = await runCli(t, [...words, "--to", url]);
    if (stderr) throw new Error(stderr);
    return JSON.parse(stdout);
  };
  const takenOver = (pod) => eventually(() => command(pod, "state", "counter"), "the job");

  const first = await join();
  await takenOver(first);
  t.deepEqual(await command(first, "call", "counter"), [1, 10_500]);
  const second = await join();
  await first.stop();
  await takenOver(second);
  t.deepEqual(await command(second, "call", "counter"), [2, 21_000]);
  await second.stop("SIGKILL");
  const third = await join();
  await takenOver(third);
  t.deepEqual(await command(third, "call", "counter"), [3, 31_500]);
  t.deepEqual(await command(third, "state", "counter", "--reset"), { n: 0, text: "" });
});

test("a replica without the Role is not ready, and says what it lacks", async (t) => {
  const { namespace, env } = await deploy();
  await server.kubectl("delete", "rolebinding", "pollwright", "--namespace", namespace);
  const pod = await new FleetOfProcesses(t, ARGS, { env }).join();
  await pod.waitFor(/cannot \w+ resource .* give the service account a Role/);
  t.deepEqual([await pod.probe("/healthz"), await pod.probe("/readyz")], [200, 503]);
});
