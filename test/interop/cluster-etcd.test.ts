import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import ava from "ava";
import { ModbusClient, ModbusSimulator } from "pollwright/modbus";
import { createReactor } from "pollwright/reactor";
import { startEtcd } from "../cluster/support/etcd.ts";
import { FleetOfProcesses, JOB_NAMES, UNHURRIED } from "../cluster/support/fleet-of-processes.ts";
import { storeContract, storeFor } from "../cluster/support/store-contract.ts";
import {
  eventually,
  freePort,
  ROOT,
  runCli,
  startCli,
  startWorker,
  tempFolder,
} from "../support/processes.ts";

const test = ava.serial;
const LEASE = 5000;
const tls = (name) => join(ROOT, "test/fixtures/tls", name);

/** A link that can be cut: bytes then vanish, and nobody is told. */
async function startLink(t, port) {
  const link = { cut: false };
  const sockets = new Set();
  const server = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    const carry = (from, to) => {
      sockets.add(from.on("error", () => {}).on("close", () => to.destroy()));
      from.on("data", (bytes) => link.cut || to.write(bytes));
    };
    carry(near, far);
    carry(far, near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(link, { url: `http://127.0.0.1:${server.address().port}` });
}

/** A test that waits for no lease to run out gets a long one, which a slow disk under etcd cannot cost. */
async function startFleet(t, { lease = 30_000, every } = {}) {
  const etcd = await startEtcd(t);
  const args = ["--cluster", "etcd", "--etcd", etcd.url, "--lease-duration", `${lease}ms`];
  return { etcd, fleet: new FleetOfProcesses(t, args, { every }) };
}

storeContract(test, "etcd", async (t) => {
  const { url } = await startEtcd(t);
  return (name) => storeFor(t, { engine: "etcd", etcd: url, name });
});

test("etcd over HTTPS, with a client certificate", async (t) => {
  const { url } = await startEtcd(t, {
    scheme: "https",
    args: [
      ...["--cert-file", tls("server.pem"), "--key-file", tls("server.key")],
      ...["--trusted-ca-file", tls("root.pem"), "--client-cert-auth"],
    ],
  });
  const open = (env) => storeFor(t, { engine: "etcd", etcd: url }, env);
  const trust = { POLLWRIGHT_ETCD_CA_FILE: tls("root.pem") };
  const identity = {
    POLLWRIGHT_ETCD_CERT_FILE: tls("client.pem"),
    POLLWRIGHT_ETCD_KEY_FILE: tls("client.key"),
  };
  t.deepEqual(await (await open({ ...trust, ...identity })).list("member"), []);
  await t.throwsAsync((await open(trust)).list("member"));
  await t.throwsAsync((await open(identity)).list("member"), { message: /certificate/ });
});

test("etcd with a password, a token that is revoked, and a member that is down", async (t) => {
  const { url } = await startEtcd(t, { args: ["--bcrypt-cost", "4"] });
  const admin = async (path, body, headers = {}) => {
    const options = { method: "POST", body: JSON.stringify(body), headers };
    const response = await fetch(`${url}/v3/auth/${path}`, options);
    t.is(response.status, 200, path);
    return response.json();
  };
  const root = { name: "root", password: "p@ss,w%rd" };
  await admin("user/add", root);
  await admin("role/add", { name: "root" });
  await admin("user/grant", { user: "root", role: "root" });
  await admin("enable", {});

  const as = (password) => url.replace("//", `//root:${encodeURIComponent(password)}@`);
  const store = await storeFor(t, {
    engine: "etcd",
    etcd: `http://127.0.0.1:${await freePort()},${as(root.password)}`,
  });
  await t.throwsAsync(store.list("member"), { name: "ConnectError" });
  t.truthy(await store.put({ kind: "member", id: "a" }, "value", undefined));
  await admin("user/changepw", root, { authorization: (await admin("authenticate", root)).token });
  t.is((await store.list("member")).length, 1);

  const wrong = await storeFor(t, { engine: "etcd", etcd: as("hunter2") });
  const { message } = await t.throwsAsync(wrong.list("member"), { message: /authentication failed/ });
  t.notRegex(message, /hunter2/);
});

test("scaling up, a rolling update and scaling down lose no slot and repeat none", async (t) => {
  const { fleet } = await startFleet(t, UNHURRIED);
  const workers = [await fleet.join()];
  await fleet.settle(workers);
  workers.push(await fleet.join());
  await fleet.settle(workers);
  for (let left = 2; left > 0; left--) {
    workers.push(await fleet.join());
    t.is(await workers.at(-1).probe("/readyz"), 200);
    t.is((await workers.shift().stop()).code, 0);
  }
  await fleet.settle(workers);
  for (const name of JOB_NAMES) {
    const shown = await workers[0].metric("pollwright_job_interval_seconds", { job_name: name });
    t.is(shown !== undefined, fleet.jobsOf(workers[0]).includes(name), `the series of ${name}`);
  }
  await workers.shift().stop();
  await fleet.settle(workers);
  t.deepEqual(fleet.tally(), { twice: 0, lost: 0 });
  t.deepEqual(fleet.overlaps(), []);
});

test("after SIGKILL the jobs run again once the lease is over, and the gap is accounted for", async (t) => {
  const { fleet } = await startFleet(t, { lease: LEASE });
  const [victim, heir] = [await fleet.join(), await fleet.join()];
  await fleet.settle([victim, heir]);
  const orphans = fleet.jobsOf(victim);
  await victim.stop("SIGKILL");
  const killedAt = Date.now();
  await fleet.settle([heir]);

  t.is(orphans.length, 3);
  for (const job_name of orphans) {
    const runs = fleet.runsOf(job_name);
    const at = runs.findLastIndex(({ pid }) => pid === victim.pid);
    const [last, next] = runs.slice(at);
    const gap = (next.slot - last.slot) / 1000;
    t.log(`${job_name} ran again after ${next.at - killedAt} ms`);
    t.true(next.at - killedAt < 3 * LEASE);
    // The slots since the last renewal count as missed, though some of them ran.
    t.true(next.count >= gap && next.count <= gap + LEASE / 1000, `count ${next.count} for a gap of ${gap}`);
    t.is(
      await heir.metric("pollwright_job_missed_intervals_total", { job_name, reason: "failover" }),
      next.count - 1,
    );
  }
  t.is(fleet.tally().twice, 0);
  t.deepEqual(fleet.overlaps(victim), []);
});

test("a replica that wakes from SIGSTOP runs nothing until it has been given jobs again", async (t) => {
  const { fleet } = await startFleet(t, { lease: LEASE });
  const [sleeper, heir] = [await fleet.join(), await fleet.join()];
  await fleet.settle([sleeper, heir]);
  sleeper.child.kill("SIGSTOP");
  await fleet.settle([heir]);
  const linesBefore = fleet.journal.length;
  sleeper.child.kill("SIGCONT");
  // It finds either its timer overdue or its record marked as expired, whichever comes first.
  await sleeper.waitFor(/stopping every job/);
  await fleet.settle([sleeper, heir]);

  const sinceWaking = fleet.journal.slice(linesBefore).filter(({ pid }) => pid === sleeper.pid);
  const beforeOpening = sinceWaking.slice(
    0,
    sinceWaking.findIndex(({ opened }) => opened),
  );
  t.true(beforeOpening.length > 0 && beforeOpening.every(({ closed }) => closed));
  t.is(fleet.tally().twice, 0);
  t.deepEqual(fleet.overlaps(sleeper), []);
});

test("a replica whose link is cut closes its devices before another opens them, and stays alive", async (t) => {
  const { fleet, etcd } = await startFleet(t, { lease: LEASE });
  const link = await startLink(t, etcd.port);
  const [cutOff, heir] = [await fleet.join(["--etcd", link.url]), await fleet.join()];
  await fleet.settle([cutOff, heir]);
  link.cut = true;
  await fleet.settle([heir]);

  t.deepEqual([await cutOff.probe("/healthz"), await cutOff.probe("/readyz")], [200, 503]);
  for (const gauge of ["engine_up", "lease_held", "jobs_owned"])
    t.is(await cutOff.metric(`pollwright_cluster_${gauge}`), 0, gauge);
  t.regex(cutOff.stdout, /reaching the cluster's engine failed/);
  link.cut = false;
  await fleet.settle([cutOff, heir]);
  t.is(fleet.tally().twice, 0);
  t.deepEqual(fleet.overlaps(), []);
});

test("calls, pauses and resumes reach the owner, and a pause survives a move", async (t) => {
  const { fleet } = await startFleet(t);
  const [owner, other] = [await fleet.join(), await fleet.join()];
  await fleet.settle([owner, other]);
  const [job] = fleet.jobsOf(owner);
  t.like(await other.rpc(job, { called: true }), { result: owner.pid });
  t.is((await other.rpc("worker.pause", { job })).error, undefined);
  t.is(await owner.metric("pollwright_job_paused", { job_name: job }), 1);

  const runsBefore = fleet.runsOf(job).length;
  await owner.stop();
  await fleet.settle(
    [other],
    JOB_NAMES.filter((name) => name !== job),
  );
  t.is(await other.metric("pollwright_job_paused", { job_name: job }), 1);
  t.is(fleet.runsOf(job).length, runsBefore);
  await other.rpc("worker.resume", { job });
  t.like(await eventually(() => fleet.runsOf(job)[runsBefore]), { pid: other.pid, count: 1 });
});

test("no call fails while its job moves in a rolling update", async (t) => {
  const { fleet } = await startFleet(t);
  const [asked, old] = [await fleet.join(), await fleet.join()];
  await fleet.settle([asked, old]);
  const answers = [];
  let isUpdating = true;
  const callers = JOB_NAMES.map(async (job) => {
    while (isUpdating) answers.push(await sleep(20).then(() => asked.rpc(job, { called: true })));
  });
  const fresh = await fleet.join();
  await fleet.settle([asked, old, fresh]);
  const stopped = old.stop();
  await eventually(async () => /the worker is stopping/.test((await old.rpc("worker.jobs")).error?.message));
  await stopped;
  await fleet.settle([asked, fresh]);
  isUpdating = false;
  await Promise.all(callers);
  t.deepEqual(
    answers.filter(({ error }) => error),
    [],
  );
  t.is(new Set(answers.map(({ result }) => result)).size, 3, "each replica answered some");
});

test("replicas on TLS advertise https, and pollwright call finds them by their own variables", async (t) => {
  const { fleet } = await startFleet(t);
  async function startReplica() {
    const port = await freePort();
    const env = {
      ...fleet.env,
      POLLWRIGHT_LISTEN: `ssl:${port}:interface=127.0.0.1:privateKey=${tls("server.key")}:certKey=${tls("server.pem")}`,
      NODE_EXTRA_CA_CERTS: tls("root.pem"),
    };
    const worker = startCli(t, ["run", ...fleet.args], { env });
    await worker.waitFor(/took on jobs/);
    return { env, pid: worker.child.pid, url: `https://127.0.0.1:${port}` };
  }
  const [asked, owner] = [await startReplica(), await startReplica()];
  const job = await eventually(() => fleet.jobsOf(owner)[0]);
  const call = async (...args) => JSON.parse((await runCli(t, ["call", ...args], { env: asked.env })).stdout);
  t.is(await call(job, "--input", "{}"), owner.pid);
  t.is((await call("worker.jobs")).find(({ name }) => name === job).owner, owner.url);
});

test("a job that hangs a replica starts paused on the next, where the others go on with their state", async (t) => {
  const etcd = await startEtcd(t);
  const jobs = tempFolder(t, {
    "counter.ts": `export default { state: { n: 0 }, run: ({ state }) => ++state.n };`,
    "bad.ts": `export default {\n  run() {\n    for (;;);\n  },\n};`,
  });
  const args = ["--jobs", jobs, "--cluster", "etcd", "--etcd", etcd.url, "--lease-duration", "6s"];
  const join = () => startWorker(t, [...args, "--hang-limit", "12s"]);
  const call = async ({ url }, method) => {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method });
    const headers = { "content-type": "application/json" };
    return (await fetch(`${url}/rpc`, { method: "POST", headers, body })).json();
  };
  const first = await join();
  await eventually(async () => (await call(first, "counter")).result, "the first call");
  t.is((await call(first, "counter")).result, 2);
  call(first, "bad").catch(() => {});
  const store = await storeFor(t, { engine: "etcd", etcd: etcd.url });
  await eventually(async () => (await store.list("hangs")).length > 0, "the record of the hang");
  const second = await join();
  await eventually(
    async () => /^pollwright_job_hung\{job_name="bad"\} 1/m.test(await second.scrape()),
    "the pause",
  );
  t.regex((await call(second, "bad")).error.message, /hung a worker at .*bad\.ts:3/);
  t.is((await call(second, "counter")).result, 3);
  await eventually(() => first.child.exitCode === 1, "the exit at the limit");
});

test("readings() sums over three replicas with one request to each, and gives no sum while one is frozen", async (t) => {
  const jobs = `import { defineJob, readings } from "pollwright";
    const meters = [1, 2, 3, 4, 5, 6, 7, 8].map((n) =>
      defineJob({ name: "m" + n, every: "1s", staleAfter: "5m", run: ({ gauge }) => gauge("watts", n, { pid: process.pid }) }));
    const use = { meters: readings("watts", { jobs: "m*" }) };
    export default [...meters, defineJob({ name: "total", use, run: ({ use }) => use.meters.latest() })];`;
  const { url } = await startEtcd(t);
  const fleet = new FleetOfProcesses(t, ["--cluster", "etcd", "--etcd", url], {
    files: { "jobs/all.ts": jobs },
  });
  const workers = await Promise.all([fleet.join(), fleet.join(), fleet.join()]);
  const each = (name, labels) => Promise.all(workers.map((worker) => worker.metric(name, labels)));
  await eventually(async () => (await each("pollwright_cluster_jobs_owned")).every((owned) => owned === 3));
  const lists = await Promise.all(workers.map((worker) => worker.rpc("worker.jobs")));
  const asker =
    workers[lists.findIndex(({ result }) => result.find(({ name }) => name === "total").state === "idle")];
  const total = async () => (await asker.rpc("total")).result;
  await eventually(async () => (await total()).sum === 36);

  const calls = () => each("pollwright_rpc_calls_total", { protocol: "jsonrpc", outcome: "ok" });
  const before = await calls();
  const { values } = await total();
  t.deepEqual(
    (await calls()).map((count, at) => count - before[at]),
    [1, 1, 1],
  );

  const frozen = workers.find((worker) => worker !== asker);
  const theirs = values.filter(({ labels }) => Number(labels.pid) === frozen.pid).map(({ job }) => job);
  frozen.child.kill("SIGSTOP");
  const partial = await total();
  frozen.child.kill("SIGCONT");
  t.deepEqual([partial.sum, partial.missing, theirs.length], [null, theirs, 3]);
  await eventually(async () => (await total()).sum === 36);
});

test("shareModbus listens on the replica that polls the device, and moves with it", async (t) => {
  const [reactor, port] = [createReactor(), await freePort()];
  const device = await new ModbusSimulator({ holding: { 0: 7 } }).listen(
    reactor,
    "tcp:0:interface=127.0.0.1",
  );
  const master = new ModbusClient(reactor, `tcp:127.0.0.1:${port}`, { maxReconnectDelay: 100 });
  t.teardown(() => Promise.all([master.close(), device.stopListening()]));
  const jobs = `import { modbus, shareModbus } from "pollwright/modbus";
    const endpoint = "tcp:127.0.0.1:${device.getHost().port}";
    export default [
      shareModbus({ name: "share", endpoint, listen: "tcp:${port}" }),
      { name: "poll", every: "1s", use: { plc: modbus(endpoint) }, run() {} },
      { name: "other", every: "1s", run() {} },
    ];`;
  const { url } = await startEtcd(t);
  const fleet = new FleetOfProcesses(t, ["--cluster", "etcd", "--etcd", url], {
    files: { "jobs/all.ts": jobs },
  });
  const workers = await Promise.all([fleet.join(), fleet.join()]);
  const namesOn = async (worker) =>
    (await worker.rpc("worker.jobs")).result.flatMap(({ name, nextRunAt }) => (nextRunAt ? name : [])).join();
  const owner = await eventually(
    async () => workers[(await Promise.all(workers.map(namesOn))).indexOf("share,poll")],
  );
  const read = () => eventually(() => master.readHoldingRegisters(0, 1).catch(() => undefined));
  t.deepEqual(await read(), [7]);
  await owner.stop();
  t.deepEqual(await read(), [7]);
});
