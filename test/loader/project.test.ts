// These use the command line, since the loader that runs the tests resolves some of these imports by itself.
import { realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import test from "ava";
import { runCli, startWorker, tempFolder } from "../support/processes.ts";

const returning = (value, head = "") => `${head}\nexport default { run: () => (${value}) };`;
const tsconfig = (compilerOptions, rest) => JSON.stringify({ compilerOptions, ...rest });

async function resultOf(t, files, cwd = tempFolder(t, files)) {
  const { code, stdout, stderr } = await runCli(t, ["invoke", "a"], { cwd });
  t.is(code, 0, stderr);
  return JSON.parse(stdout);
}

const FIELDS = "class Base { size = 1; } class Part extends Base { size: number; }";
const DECORATED =
  "let count; const note = (...args) => void (count = args.length); class Pump { @note start() {} }";
/** What the field holds, and how many arguments a decorator gets: 3 in the experimental kind. */
const SEMANTICS = `${FIELDS} ${DECORATED} export const semantics = [new Part().size ?? null, count];`;
const LEGACY = { useDefineForClassFields: false, experimentalDecorators: true };

test.serial("paths, baseUrl and a package's imports find TypeScript", async (t) => {
  const result = await resultOf(t, {
    "package.json": '{ "imports": { "#lib/*": "./lib/*" } }',
    "tsconfig.json": `\ufeff{ // As "tsc --init" writes it.\r\n "extends": ["@absent/base", "./config/base",], /* "x": 1 */ }`,
    "config/base.json": tsconfig({
      baseUrl: "..",
      paths: { "@/*": ["none/*", "lib/*"], "@/deep/*": ["other/*"], exact: ["lib/one.ts"], "*": ["types/*"] },
    }),
    "lib/one.ts": "export default 1 as number;",
    "lib/two/index.ts": "export default 2 as number;",
    "other/three.ts": "export default 3 as number;",
    "types/scale.ts": "export default 'shadow';",
    "node_modules/scale/index.js": "module.exports = 10;",
    "jobs/a.ts": `const names = ["#lib/one.js", "#lib/two", "@/one.js", "@/two", "@/deep/three", "exact", "lib/one", "scale"];
      export default { run: () => Promise.all(names.map(async (name) => (await import(name)).default)) };`,
  });
  t.deepEqual(result, [1, 2, 1, 2, 3, 1, 1, 10]);
});

for (const [kind, text, expected] of [
  ["asks for older semantics", tsconfig(LEGACY, { include: ["jobs/**/*.ts"] }), [1, 3]],
  ["has an old target", tsconfig({ target: "ES5", verbatimModuleSyntax: true }), [1, 2]],
  ["is for other code", tsconfig(LEGACY, { include: ["web"] }), [null, 2]],
  ["excludes the jobs", tsconfig(LEGACY, { exclude: ["jobs", "lib"] }), [null, 2]],
  ["is not JSON", "{ compilerOptions", [null, 2]],
  ["is nonsense", tsconfig({ target: "soon", paths: 7, baseUrl: [] }, { extends: "./tsconfig" }), [null, 2]],
]) {
  test.serial(`class fields and decorators beside a tsconfig.json that ${kind}`, async (t) => {
    const files = {
      "tsconfig.json": text,
      "lib/parts.ts": `${SEMANTICS} export type Only = 1;`,
      "jobs/a.ts": returning("semantics", 'import { semantics, Only } from "../lib/parts.ts";'),
    };
    t.deepEqual(await resultOf(t, files), expected);
  });
}

test.serial("an import that fails names the tsconfig.json that was passed over", async (t) => {
  const cwd = tempFolder(t, { "tsconfig.json": "{ paths", "jobs/a.ts": 'import "@lib/x";' });
  t.regex((await runCli(t, ["check"], { cwd })).stderr, /'@lib\/x'.*tsconfig\.json was passed over: /);
});

test.serial("an edit of tsconfig.json, or of a .cjs job, is reloaded", async (t) => {
  const logging = (word) =>
    `module.exports = { every: "1h", runAtStart: true, run() {} }; console.log("${word}");`;
  const cwd = tempFolder(t, {
    "tsconfig.json": tsconfig({ paths: { site: ["./north.ts"] } }),
    "north.ts": "",
    "south.ts": 'console.log("moved south");',
    "jobs/a.ts": returning("1", 'import "site";'),
    "jobs/b.cjs": logging("first"),
  });
  const worker = await startWorker(t, ["--watch"], { cwd });
  writeFileSync(join(cwd, "tsconfig.json"), tsconfig({ paths: { site: ["./south.ts"] } }));
  await worker.waitFor(/moved south/);
  writeFileSync(join(cwd, "jobs/b.cjs"), logging("second"));
  t.truthy(await worker.waitFor(/second/));
});

test.serial("import.meta gives plain URLs, which import the same module", async (t) => {
  const cwd = realpathSync(
    tempFolder(t, {
      "jobs/_h.ts": "export default {};",
      "jobs/a.ts": `import helper from "./_h.ts";
        const { resolve, url } = import.meta;
        const isSame = (await import(resolve("./_h.ts"))).default === helper;
        ${returning('[isSame, url, ...["./_h.js", "./later.csv", "./"].map((path) => resolve(path))]')}`,
    }),
  );
  const urls = ["a.ts", "_h.ts", "later.csv", ""].map((name) => `${pathToFileURL(cwd)}/jobs/${name}`);
  t.deepEqual(await resultOf(t, {}, cwd), [true, ...urls]);
});

test.serial("CommonJS is told from a module by its code, not by its comments or strings", async (t) => {
  const result = await resultOf(t, {
    "jobs/_old.js":
      "/*\nimport and export counters\n*/\nexports.one = `\nexport default import.meta`.length;",
    "jobs/_new.js": "// module.exports = require()\nconst two = 2\nexport{two}",
    "jobs/_outer.cjs": 'exports.inner = [require("./_inner.cjs"), typeof require.cache];',
    "jobs/_inner.cjs": "module.exports = 3;",
    "jobs/_ansi.cjs": Buffer.from('module.exports = "°C";', "latin1"),
    "jobs/a.ts": returning(
      "[one, two, unit, ...inner]",
      'import { one } from "./_old.js"; import { two } from "./_new.js"; import unit from "./_ansi.cjs"; import { inner } from "./_outer.cjs";',
    ),
  });
  t.deepEqual(result, [27, 2, "°C", 3, "object"]);
});

for (const [name, source] of [
  [
    "a.cjs",
    'const { defineJob } = require("pollwright"); sloppy = require("./scale.cjs"); module.exports = defineJob({ run: () => sloppy });',
  ],
  [
    "a.cts",
    'import { defineJob } from "pollwright"; export default defineJob({ run: (): number => require("./scale.cjs") });',
  ],
]) {
  test.serial(`${name} is a job, and a .cjs file that exports none is a helper`, async (t) => {
    t.is(await resultOf(t, { [`jobs/${name}`]: source, "jobs/scale.cjs": "module.exports = 10;" }), 10);
  });
}

test.serial("a .cjs job's faults are reported, with the line", async (t) => {
  const files = {
    "jobs/a.cjs": '\nJSON.parse("{");',
    "jobs/b.cjs": 'module.exports = { every: "1s" };',
    "jobs/c.cjs": "\n\nlet let;",
  };
  const { stderr } = await runCli(t, ["check"], { cwd: tempFolder(t, files) });
  t.regex(stderr, /a\.cjs: .*JSON.* \(at \S+a\.cjs:2\)\n.*b\.cjs: run.*\n.*c\.cjs:3/);
});

test.serial("job files can import every entry point of the package", async (t) => {
  const { default: manifest } = await import("../../package.json", { with: { type: "json" } });
  const paths = Object.keys(manifest.exports).filter((path) => !path.endsWith(".json"));
  const imports = paths.map((path) => `import "pollwright${path.slice(1)}";`);
  t.is(await resultOf(t, { "jobs/a.ts": returning("1", imports.join("")) }), 1);
});
