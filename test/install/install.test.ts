import { once } from "node:events";
import { appendFileSync, copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import test from "ava";
import { transform } from "esbuild";
import { eventually, ROOT, start, tempFolder } from "../support/processes.ts";
import { buildImage, startImage } from "./image.ts";
import { copyOfCheckout, shell, USER_ENV } from "./shell.ts";

const sourceIn = (project) => JSON.parse(readFileSync(join(project, "package.json"))).dependencies.pollwright;

/** The template's job has run, on the thread pool too, and SIGTERM ends the worker well. */
async function checkWorker(t, worker) {
  const [, port] = await worker.waitFor(/"listen":"tcp:127\.0\.0\.1:(\d+)"/);
  await worker.waitFor(/"polled"/);
  const metrics = await (await fetch(`http://127.0.0.1:${port}/metrics`)).text();
  t.regex(metrics, /^host_cpu_busy_since_boot_ratio\{job_name="host"\} [\d.]+/m);
  t.regex(metrics, /^pollwright_threads_tasks_total\{outcome="ok"\} [1-9]/m);
  t.notRegex(worker.stdout + worker.stderr, /"level":"error"|is not a setting/);
  t.is((await worker.stop()).code, 0);
}

/** Takes the steps that `init` prints. */
async function checkProject(t, project) {
  await shell(t, project, "npm install");
  t.regex(await shell(t, project, "npm test"), /2 tests passed/);
  t.regex(await shell(t, project, "npm run check"), /\bhost\b/);
  t.regex(readFileSync(join(project, ".gitignore"), "utf8"), /^\.env$/m);
  copyFileSync(join(project, ".env.example"), join(project, ".env"));
  const args = ["run", "--watch", "--listen", "tcp:0:interface=127.0.0.1"];
  await checkWorker(t, start(t, "node_modules/.bin/pollwright", args, { cwd: project, env: USER_ENV }));
}

/** npm hands SIGTERM to a shell, which may not pass it on. */
async function checkStopping(t, project) {
  const options = { cwd: project, env: { ...USER_ENV, POLLWRIGHT_LISTEN: "tcp:0:interface=127.0.0.1" } };
  for (const [command, ...args] of [
    ["npm", "start"],
    ["npx", "--no", "pollwright", "run"],
  ]) {
    const npm = start(t, command, args, options);
    await npm.waitFor(/"ready"/);
    t.regex((await npm.stop()).stdout, /"stopped"/);
  }
}

/** The manual's driver, as a package of its own, passes the contract and shows its points on the status page. */
async function checkDriver(t, project) {
  const page = readFileSync(join(ROOT, "docs/drivers.md"), "utf8").replaceAll(
    "./_line.ts",
    "pollwright-line",
  );
  const [driver, job, contract] = Array.from(page.matchAll(/^```ts\n(.*?)^```/gms), ([, code]) => code);
  const manifest = { name: "pollwright-line", version: "1.0.0", type: "module", exports: "./index.js" };
  const folder = tempFolder(t, {
    "package.json": JSON.stringify({ ...manifest, peerDependencies: { pollwright: "*", zod: "*" } }),
    "index.js": (await transform(driver, { loader: "ts", target: "node20" })).code,
  });
  await shell(t, project, `npm install --no-save "${folder}/$(cd "${folder}" && npm pack --silent)"`);

  const device = createServer((socket) =>
    createInterface(socket)
      .on("line", (line) => socket.write(line === "GET T1" ? "21.5\r\n" : "ERR\r\n"))
      .on("error", () => {}),
  ).listen(0, "127.0.0.1");
  t.teardown(() => device.close());
  await once(device, "listening");
  const files = {
    "jobs/boiler.ts": job.replace("7000", device.address().port),
    "jobs/line.test.ts": contract,
  };
  for (const [path, code] of Object.entries(files)) writeFileSync(join(project, path), code);
  t.regex(await shell(t, project, "npx --no ava jobs/line.test.ts"), /\d+ tests passed/);

  const args = ["run", "--listen", "tcp:0:interface=127.0.0.1"];
  const worker = start(t, "node_modules/.bin/pollwright", args, { cwd: project, env: USER_ENV });
  const [, port] = await worker.waitFor(/"listen":"tcp:127\.0\.0\.1:(\d+)"/);
  const points = await eventually(async () => {
    const { points } = await (await fetch(`http://127.0.0.1:${port}/api/job?name=boiler`)).json();
    return points?.length === 2 && points;
  });
  t.like(points, [
    { name: "boiler_celsius", address: "T1", raw: "21.5", value: "21.5" },
    { address: "E1", value: null, why: "the device has no such tag" },
  ]);
  await worker.stop();
  for (const path of Object.keys(files)) rmSync(join(project, path));
}

test.serial("from the tarball of npm pack", async (t) => {
  const checkout = await copyOfCheckout(t);
  const downloads = tempFolder(t);
  await shell(t, checkout, `npm ci --ignore-scripts && npm pack --pack-destination "${downloads}"`);

  const project = tempFolder(t);
  await shell(t, project, `npm init -y && npm install "${downloads}"/*.tgz && npx --no pollwright init`);
  await checkProject(t, project);
  await checkStopping(t, project);
  await checkDriver(t, project);

  await shell(t, project, "npx --no pollwright init fleet/east");
  const east = join(project, "fleet/east");
  const tarball = await shell(t, east, `realpath "${sourceIn(east).replace(/^file:/, "")}"`);
  t.is(tarball, await shell(t, downloads, "realpath *.tgz"));

  // A global install records no source.
  const prefix = tempFolder(t);
  const vendored = tempFolder(t);
  await shell(t, prefix, `npm install --global --prefix . "${downloads}"/*.tgz`);
  await shell(t, vendored, `"${prefix}/bin/pollwright" init`);
  rmSync(downloads, { recursive: true });
  await checkProject(t, vendored);

  await checkWorker(t, startImage(t, await buildImage(t, project)));

  // The types are real ones, not `any`.
  appendFileSync(join(project, "jobs/host.ts"), "defineJob({ every: true, run() {} });\n");
  await t.throwsAsync(shell(t, project, "npx --no tsc"), {
    message: /host\.ts.*is not assignable to type 'Duration/,
  });
});

test.serial("from a git URL", async (t) => {
  const repository = await copyOfCheckout(t);
  const git = "git -c user.name=test -c user.email=test@localhost -c commit.gpgsign=false";
  await shell(t, repository, `git init -q && git add . && ${git} commit -qm test`);
  const url = `git+file://${repository}`;

  const tools = tempFolder(t, { "package.json": "{}" });
  const project = tempFolder(t);
  await shell(t, tools, `npm install "${url}" && npx --no pollwright init "${project}"`);
  t.is(sourceIn(project), url);
  await checkProject(t, project);

  rmSync(repository, { recursive: true });
  await checkWorker(t, startImage(t, await buildImage(t, project)));
});
