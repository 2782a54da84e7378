import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const WARM_UP = 4000;
const cleanEnv = Object.fromEntries(
  // Node reads extra certificates as it starts, which takes longer than the rest of its start.
  Object.entries(process.env).filter(([name]) => !/^POLLWRIGHT_|^NODE_EXTRA_CA_CERTS$|_proxy$/i.test(name)),
);
const children = new Set();
const folders = [];
process.on("exit", () => {
  for (const child of children) child.kill("SIGKILL");
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

const path = (relative) => fileURLToPath(new URL(`../${relative}`, import.meta.url));

/** The Debian package of each peer whose command has another name. */
const PACKAGES = { vmagent: "victoria-metrics", "/usr/sbin/collectd": "collectd-core libmodbus5" };

export function exitForWantOf(packages) {
  console.error(`a peer of this benchmark is missing: install it with "apt install ${packages}"`);
  process.exit(2);
}

/** Debian's own Python, which has the python3-* packages. */
export function pythonWithTwisted() {
  if (spawnSync("/usr/bin/python3", ["-c", "import twisted"]).status !== 0) exitForWantOf("python3-twisted");
  return "/usr/bin/python3";
}

/** Starts a process, and resolves once it has printed a JSON line that `isReady` accepts. */
async function start(command, args, env, isReady = () => true) {
  const began = performance.now();
  const child = spawn(command, args, {
    env: { ...cleanEnv, ...env },
    stdio: ["ignore", "pipe", "inherit", "ipc"],
  });
  children.add(child);
  const exited = once(child, "close").then(() => children.delete(child));
  const said = await new Promise((resolve, reject) => {
    const lines = createInterface(child.stdout).on("line", (line) => {
      if (!isReady(JSON.parse(line))) return;
      resolve(JSON.parse(line));
      lines.removeAllListeners("line");
    });
    exited.then(() => reject(new Error(`${args.join(" ")} ended before it was ready`)), reject);
  });
  const stop = () => (child.kill("SIGKILL"), exited);
  return { child, said, stop, readySeconds: (performance.now() - began) / 1000 };
}

/** The real command line, on one of the folders in bench/jobs. */
export async function startWorker(folder, env) {
  const args = ["run", "--jobs", path(`jobs/${folder}`), "--listen", "tcp:0:interface=127.0.0.1"];
  const worker = await start(
    process.execPath,
    [path("../dist/cli/main.js"), ...args],
    env,
    (line) => line.msg === "ready",
  );
  return { ...worker, port: Number(worker.said.listen.split(":").at(-1)) };
}

/** A program in bench/peers. A Python one prints only its figures, when it has finished. */
export async function startPeer(file, env, nodeFlags = []) {
  const command = file.endsWith(".py") ? pythonWithTwisted() : process.execPath;
  const peer = await start(command, [...nodeFlags, path(`peers/${file}`)], env);
  return { ...peer, port: peer.said.port };
}

/** A native program, in a folder with these files. It has no probe, so it is measured from outside. */
export function startNative(command, args, files) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const child = spawn(command, args, { cwd, env: cleanEnv, stdio: "ignore" });
  if (child.pid === undefined) exitForWantOf(PACKAGES[command] ?? command);
  children.add(child);
  const exited = once(child, "close").then(() => children.delete(child));
  return measureFromOutside({ child, stop: () => (child.kill("SIGKILL"), exited) });
}

export function measureFromOutside({ child, stop }) {
  const read = (name) => readFileSync(`/proc/${child.pid}/${name}`, "utf8");
  return {
    stop,
    /** Linux counts a process's time in hundredths of a second. */
    cpuMicroseconds: () =>
      1e4 *
      read("stat")
        .split(" ")
        .slice(13, 15)
        .reduce((sum, ticks) => sum + Number(ticks), 0),
    /** The pages that it made dirty, each of which the kernel writes once. */
    writtenBytes: () => Number(/^write_bytes: (\d+)/m.exec(read("io"))[1]),
    megabytes: () => /VmHWM:\s*(\d+)/.exec(read("status"))[1] / 1024,
  };
}

/** Warms a native program up, and divides its CPU by the growth of `count()`. */
export async function observeNative(program, seconds, count) {
  await sleep(WARM_UP);
  const [cpuBefore, before] = [program.cpuMicroseconds(), await count()];
  await sleep(seconds * 1000);
  const [cpu, ticks] = [program.cpuMicroseconds() - cpuBefore, (await count()) - before];
  const megabytes = program.megabytes();
  await program.stop();
  return { cpuMicroseconds: cpu / ticks, aSecond: ticks / seconds, megabytes };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "pollwright-bench-"));
  folders.push(folder);
  return folder;
}

/** Asks a peer for one of its counts. */
export async function ask({ child }, question) {
  child.send(question);
  return (await once(child, "message"))[0];
}

/** What a peer prints when it has finished. */
export async function resultOf(file, env, nodeFlags) {
  const peer = await startPeer(file, env, nodeFlags);
  await peer.stop();
  return peer.said;
}

/** Lets a process warm up, reads its probe over `seconds` or while `meanwhile` runs, and ends it. */
export async function observe({ child, stop, readySeconds }, seconds, meanwhile = () => {}) {
  await sleep(WARM_UP);
  child.send("start");
  const [extra] = await Promise.all([meanwhile(), sleep(seconds * 1000)]);
  child.send("stop");
  const [figures] = await once(child, "message");
  await stop();
  return { ...figures, ...extra, readySeconds };
}
