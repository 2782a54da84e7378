import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { createProject } from "../../src/cli/init/project.ts";
import { eventually, freePort, ROOT, start, tempFolder } from "../support/processes.ts";

function project(t) {
  const folder = tempFolder(t, { "package.json": '{ "dependencies": { "pollwright": "file:../x.tgz" } }' });
  createProject(folder);
  const path = join(folder, "pollwright.service");
  return { folder, path, unit: readFileSync(path, "utf8") };
}

test("systemd-analyze accepts the unit, with its comments' lines too, and finds it well hardened", async (t) => {
  const { path, unit } = project(t);
  const security = await start(t, "systemd-analyze", ["security", "--offline=true", "--threshold=20", path])
    .exited;
  t.is(security.code, 0, security.stdout + security.stderr);
  for (const text of [unit, unit.replace(/^#(?=\w+=)/gm, "")]) {
    writeFileSync(path, text);
    const { code, stderr } = await start(t, "systemd-analyze", ["verify", path]).exited;
    // An unknown key is only a warning.
    t.deepEqual([code, stderr.split("\n").filter((line) => line.includes("pollwright"))], [0, []]);
  }
});

test("the unit's commands start the sound jobs with a credential, show the fault, reload and stop", async (t) => {
  const { folder, unit } = project(t);
  const words = (key) => new RegExp(`^${key}=(.*)`, "m").exec(unit)[1].match(/(?<=')[^']+(?=')|[^\s']+/g);
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(join(ROOT, "dist/cli/main.js"), join(folder, "node_modules/.bin/pollwright"));
  const job = (name) =>
    `import { secret } from "pollwright"; secret("${name}"); export default { run() {} };`;
  writeFileSync(join(folder, "jobs/sound.ts"), job("GIVEN"));
  writeFileSync(join(folder, "jobs/late.ts"), job("LATE"));
  const [port, credentials] = [await freePort(), tempFolder(t, { GIVEN: "given-text\n" })];
  const env = {
    ...Object.fromEntries(words("Environment").map((pair) => pair.replace("%S", folder).split("="))),
    CREDENTIALS_DIRECTORY: credentials,
    POLLWRIGHT_LISTEN: `tcp:${port}:interface=127.0.0.1`,
  };
  const run = (key, options) => start(t, words(key)[0], words(key).slice(1), options);
  const worker = run("ExecStart", { cwd: folder, env });
  await worker.waitFor(/left out: jobs.late.ts: the secret LATE.*"jobs":2.*"ready"/s);
  const status = async () => (await fetch(`http://127.0.0.1:${port}/api/jobs`)).json();
  const { leftOut, reloadFaults } = await status();
  t.deepEqual(leftOut, ["jobs/late.ts"]);
  t.regex(reloadFaults[0], /the secret LATE/);

  writeFileSync(join(credentials, "LATE"), "late-text");
  await run("ExecReload", { env: { MAINPID: worker.child.pid } }).exited;
  await eventually(async () => (await status()).total === 3);
  t.is((await worker.stop()).code, 0);
});
