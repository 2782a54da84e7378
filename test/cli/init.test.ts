import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { completeManifest, formatManifest } from "../../src/cli/init/manifest.ts";
import { createProject } from "../../src/cli/init/project.ts";
import { ROOT, runCli, start, tempFolder } from "../support/processes.ts";

const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
const INSTALLED = JSON.stringify({ dependencies: { pollwright: "file:../pollwright.tgz" } });

test("the stub that npm install leaves becomes a project", (t) => {
  const folder = tempFolder(t, { "package.json": INSTALLED });
  createProject(folder);
  t.like(readJson(folder, "package.json"), {
    type: "module",
    scripts: { test: "ava" },
    dependencies: { pollwright: "file:../pollwright.tgz" },
  });
  t.deepEqual(readdirSync(folder).sort(), [
    ".dockerignore",
    ".env.example",
    ".gitignore",
    "Dockerfile",
    "jobs",
    "package.json",
    "pollwright.service",
    "tsconfig.json",
  ]);
});

test("files that exist are kept, and a second init changes nothing", (t) => {
  const folder = tempFolder(t, {
    "package.json": INSTALLED,
    "jobs/host.ts": "mine",
    ".gitignore": "node_modules/\n.env\n/.pollwright",
  });
  symlinkSync("elsewhere", join(folder, "Dockerfile"));
  const kept = createProject(folder).files.filter(({ action }) => action === "kept");
  t.deepEqual(
    kept.map(({ path }) => path),
    ["jobs/host.ts", "Dockerfile", ".gitignore"],
  );
  t.is(readFileSync(join(folder, "jobs/host.ts"), "utf8"), "mine");
  t.false(existsSync(join(folder, "elsewhere")));
  t.deepEqual([...new Set(createProject(folder).files.map(({ action }) => action))], ["kept"]);
});

test("a CommonJS project keeps every value, and its jobs are modules all the same", (t) => {
  const own = {
    name: "plant",
    scripts: { test: "jest" },
    dependencies: { typescript: "5.9.0" },
    devDependencies: { pollwright: "github:plant/pollwright" },
  };
  const folder = tempFolder(t, { "package.json": `\ufeff${JSON.stringify(own)}` });
  t.deepEqual(createProject(folder).notes, [`your "test" script stays; a new project's is "ava"`]);
  const manifest = readJson(folder, "package.json");
  t.like(manifest, { ...own, type: undefined, ava: undefined });
  t.deepEqual(manifest.dependencies, own.dependencies);
  t.false("typescript" in manifest.devDependencies);
  t.deepEqual(readJson(folder, "jobs/package.json"), { type: "module" });
});

test("the placeholder of npm init is no test script", (t) => {
  const own = { name: "plant", scripts: { test: 'echo "Error: no test specified" && exit 1' } };
  t.is(completeManifest(own, { scripts: { test: "ava" } }).scripts.test, "ava");
});

test("a manifest keeps its indentation and line ends", (t) => {
  t.is(formatManifest({ a: 1 }, '{\r\n\t"b": 2\r\n}'), '{\r\n\t"a": 1\r\n}\r\n');
});

test("a folder that cannot take a project is refused before anything is written", (t) => {
  for (const [name, content, message] of [
    ["package.json", "{ oops", /package\.json: .*mend the file/],
    ["package.json", '{ "scripts": [] }', /package\.json: scripts: expected record/],
    ["jobs", "", /jobs is a file/],
  ]) {
    const folder = tempFolder(t, { [name]: content });
    t.throws(() => createProject(folder), { name: "ConfigError", message });
    t.deepEqual(readdirSync(folder), [name]);
  }
  const belowFile = join(tempFolder(t, { notes: "" }), "notes/plant");
  t.throws(() => createProject(belowFile), { name: "ConfigError", message: /notes is a file/ });
});

test("the template asks for the tools that this project is tested with", (t) => {
  t.like(
    readJson(ROOT, "package.json").devDependencies,
    readJson(ROOT, "templates/package.json").devDependencies,
  );
});

test("a copy with no known source puts its own tarball in the project", async (t) => {
  const cwd = tempFolder(t);
  const { code, stdout } = await runCli(t, ["init", "my plant"], { cwd });
  t.is(code, 0);
  t.regex(stdout, /^created +jobs\/host\.ts$[^]*^Next, in my plant:$/m);
  const { pollwright } = readJson(cwd, "my plant/package.json").dependencies;
  t.regex(pollwright, /^file:vendor\/pollwright-.*\.tgz$/);
  t.true(existsSync(join(cwd, "my plant", pollwright.slice("file:".length))));
});

test("a version range is never passed on, since a registry's pollwright may be anybody's", async (t) => {
  const cwd = tempFolder(t, { "package.json": JSON.stringify({ dependencies: { pollwright: "^1.0.0" } }) });
  const copy = join(cwd, "node_modules/pollwright");
  for (const name of ["package.json", "LICENSE", ...readJson(ROOT, "package.json").files])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  await start(t, process.execPath, [join(copy, "dist/cli/main.js"), "init", "plant"], { cwd }).exited;
  t.regex(readJson(cwd, "plant/package.json").dependencies.pollwright, /^file:vendor\//);
});

test("a project's own .gitignore gains the data folder", (t) => {
  const folder = tempFolder(t, { "package.json": INSTALLED, ".gitignore": "node_modules/\r\n.env" });
  createProject(folder);
  t.is(readFileSync(join(folder, ".gitignore"), "utf8"), "node_modules/\r\n.env\r\n.pollwright\r\n");
});
