import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
/** The built command line. `npm test` builds it first. */
const CLI = join(ROOT, "dist/cli/main.js");
/** Debian's own Python, which has the python3-* packages. */
export const PYTHON = "/usr/bin/python3";

const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(POLLWRIGHT_|KUBERNETES_)|_proxy$/i.test(name)),
);

/** A folder outside the checkout with these files in it, removed when the test ends. */
export function tempFolder(t, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "pollwright-"));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

/**
 * A port that stays free until its server starts, and while that restarts. It is below those that the system hands
 * out. It is even, and this process holds the next one until it ends, so that no other test file picks it.
 */
export async function freePort() {
  const listenOn = async (port) => {
    const server = createServer().listen(port, "127.0.0.1").unref();
    return once(server, "listening").then(
      () => server,
      () => undefined,
    );
  };
  for (let tries = 0; tries < 100; tries++) {
    const port = 2 * randomInt(10_000, 16_000);
    const server = (await listenOn(port + 1)) && (await listenOn(port));
    if (server) return new Promise((resolve) => server.close(() => resolve(port)));
  }
  throw new Error("found no free port on 127.0.0.1");
}

/** Asks until the answer is truthy. For real peers only: unit tests move the fake clock. */
export async function eventually(ask, what = String(ask), limit = 60_000) {
  const end = Date.now() + limit;
  for (let lastError; ; await sleep(50)) {
    try {
      const answer = await ask();
      if (answer) return answer;
    } catch (error) {
      lastError = error;
    }
    if (Date.now() > end) throw new Error(`gave up waiting for ${what}`, { cause: lastError });
  }
}

/** Starts a process that is killed when the test ends. A missing program fails the test. */
export function start(t, command, args = [], { env, ...options } = {}) {
  const child = spawn(command, args.map(String), { cwd: tmpdir(), ...options, env: { ...cleanEnv, ...env } });
  const running = {
    child,
    stdout: "",
    stderr: "",
    exited: once(child, "close").then(([code, signal]) => ({
      code,
      signal,
      stdout: running.stdout,
      stderr: running.stderr,
    })),
    /** Resolves with the match once the process has printed it, and rejects if it ends first. */
    waitFor: (pattern) =>
      new Promise((resolve, reject) => {
        const look = () => {
          const match = pattern.exec(running.stdout) ?? pattern.exec(running.stderr);
          if (match) resolve(match);
        };
        for (const stream of [child.stdout, child.stderr]) stream.on("data", look);
        running.exited.then(
          () => reject(new Error(`${command} ended before ${pattern}:\n${running.stdout}${running.stderr}`)),
          reject,
        );
        look();
      }),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return running.exited;
    },
  };
  for (const name of ["stdout", "stderr"])
    child[name].setEncoding("utf8").on("data", (text) => (running[name] += text));
  t.teardown(() => running.stop("SIGKILL").catch(() => {}));
  return running;
}

export function startCli(t, args, options) {
  return start(t, process.execPath, [CLI, ...args], options);
}

/** Runs a command to its end: `{ code, stdout, stderr }`. */
export function runCli(t, args, options) {
  return startCli(t, args, options).exited;
}

/** `pollwright run` on a free port, once it is ready. */
export async function startWorker(t, args, options) {
  const worker = startCli(t, ["run", "--listen", "tcp:0:interface=127.0.0.1", ...args], options);
  const [, port] = await worker.waitFor(/"listen":"tcp:127\.0\.0\.1:(\d+)"/);
  const url = `http://127.0.0.1:${port}`;
  return Object.assign(worker, {
    url,
    port: Number(port),
    scrape: async () => (await fetch(`${url}/metrics`)).text(),
  });
}
