import { symlinkSync } from "node:fs";
import { join } from "node:path";
import test from "ava";
import { ConfigError, defineJob } from "pollwright";
import { loadCatalog } from "../../src/worker/job-loader.ts";
import { runCli, tempFolder } from "../support/processes.ts";

const JOB = "export default { run() {} };";

async function resultsOf(t, files) {
  const catalog = await loadCatalog(tempFolder(t, files));
  return Object.fromEntries([...catalog].map(([name, job]) => [name, job.definition.run()]));
}

async function faultsOf(t, files) {
  const folder = tempFolder(t, files);
  const { faults } = await t.throwsAsync(loadCatalog(folder), { instanceOf: ConfigError });
  return faults.map((fault) => fault.replaceAll(`${folder}/`, ""));
}

test("a job's name is its path, and helpers, tests and packages are passed over", async (t) => {
  const jobs = ["a.ts", "b.mts", "c.js", "d.mjs", "site/hall 1/#5 50%?.ts", "zähler.v2.ts"];
  const others = [
    "_h.ts",
    "_lib/x.ts",
    ".x.ts",
    "a.test.ts",
    "a.d.ts",
    "a.d.mts",
    "node_modules/x/i.js",
    "a.md",
  ];
  const files = Object.fromEntries([
    ...jobs.map((name) => [name, JOB]),
    ...others.map((name) => [name, "{"]),
  ]);
  t.deepEqual(Object.keys(await resultsOf(t, files)), [
    "a",
    "b",
    "c",
    "d",
    "site/hall 1/#5 50%?",
    "zähler.v2",
  ]);
});

test("links to files and folders are followed, and a loop of them ends", async (t) => {
  const root = tempFolder(t, {
    "jobs/a.ts": JOB,
    "shared/b.ts": 'export { default } from "./_job.ts";',
    "shared/_job.ts": JOB,
  });
  symlinkSync("../shared", join(root, "jobs/site"));
  symlinkSync("../shared/b.ts", join(root, "jobs/c.ts"));
  symlinkSync("../jobs", join(root, "shared/back"));
  t.deepEqual([...(await loadCatalog(join(root, "jobs"))).keys()], ["a", "c", "site/b"]);
  symlinkSync("nowhere.ts", join(root, "jobs/d.ts"));
  await t.throwsAsync(loadCatalog(join(root, "jobs")), { message: /d\.ts: .* a link to nothing/ });
});

test("a folder with no package.json imports the running copy, zod, and TypeScript as people write it", async (t) => {
  const { a } = await resultsOf(t, {
    "a.ts": `import { defineJob } from "pollwright";
      import { z } from "zod";
      import { one, type Unused } from "./_one.js";
      import two from "./_two";
      import three from "./_three";
      import four from "./_four.json" with { type: "json" };
      import five from "./_five.cjs";
      enum Six { Value = 6 }
      export default { run: () => [defineJob, z.number().parse(one), two, three, four, five, Six.Value] };`,
    "_one.ts": "export const one: number = 1; export type Unused = never;",
    "_two.ts": "export default await Promise.resolve(2);",
    "_three/index.ts": "export default 3;",
    "_four.json": "4",
    "_five.cjs": "module.exports = 5;",
  });
  t.deepEqual(a, [defineJob, 1, 2, 3, 4, 5, 6]);
});

test("a folder's own packages load, whatever its package.json says of modules", async (t) => {
  const results = await resultsOf(t, {
    "package.json": '{ "type": "commonjs", "imports": { "#unit": "./_unit.ts" } }',
    "node_modules/scale/index.js": "module.exports = 10;",
    "_unit.ts": 'export default "V" as string;',
    "a.js":
      'import scale from "scale"; import unit from "#unit"; export default { run: () => scale + unit };',
  });
  t.deepEqual(results, { a: "10V" });
});

test("files read alike with a byte-order mark, CRLF, UTF-16 or a code page", async (t) => {
  const text = "// °C\r\nexport default {\r\n  run: () => `Zähler\r\n€`,\r\n};\r\n";
  const utf16 = Buffer.from(`\ufeff${text}`, "utf16le");
  const results = await resultsOf(t, {
    "bom.ts": `\ufeff${text}`,
    "le.js": utf16,
    "be.mts": Buffer.from(utf16).swap16(),
    "unmarked.mjs": utf16.subarray(2),
    "ansi.ts": Buffer.from(text.replace("€", "\x80"), "latin1"),
  });
  t.deepEqual(Object.values(results), Array(5).fill("Zähler\n€"));
});

test("every fault is listed by file, with its line, and without the loader's marks", async (t) => {
  const faults = await faultsOf(t, {
    "a.ts": "\nexport default { run( };",
    "b.ts": 'import "./_broken.ts";',
    "_broken.ts": "\n\nlet let = 1;",
    "c.ts": 'import "./_missing.ts";',
    "d.ts": 'import "left-out";',
    "e.ts": 'import "pollwright/modbsu";',
    "f.ts": 'import { nothing } from "./_empty.ts"; nothing();',
    "_empty.ts": "export {};",
    "g.js": "",
    "h.ts": "throw null;",
  });
  const expected = [
    /^a\.ts: syntax error at a\.ts:2:23: /,
    /^b\.ts: syntax error at _broken\.ts:3:5: /,
    /^c\.ts: cannot import "\.\/_missing\.ts" in c\.ts: there is no file _missing\.ts$/,
    /^d\.ts: Cannot find package 'left-out' imported from d\.ts$/,
    /^e\.ts: .* did you mean "pollwright\/modbus"\?$/,
    /^f\.ts: .*_empty\.ts.* 'nothing'/,
    /^g\.js: has no job/,
    /^h\.ts: null$/,
  ];
  t.is(faults.length, expected.length, faults.join("\n"));
  expected.forEach((pattern, at) => t.regex(faults[at], pattern));
  t.notRegex(faults.join(), /pollwright=/);
});

test("a fault that a whole fleet shares is listed once", async (t) => {
  const fleet = (every) =>
    `export default Array.from({ length: 500 }, (_, n) => ({ name: "m" + n, every: "${every}", run() {} }));`;
  const faults = await faultsOf(t, { "a.ts": fleet("1s"), "b.ts": fleet("soon"), "c.ts": fleet("1s") });
  t.is(faults.length, 2);
  t.regex(faults[0], /^b\.ts: job "m0": every: "soon" .* \(and 499 more jobs\)$/);
  t.regex(faults[1], /^c\.ts: the name "m0" is already used in a\.ts.* \(and 499 more jobs\)$/);
});

test("a folder that is missing, or is a file, is named", async (t) => {
  const root = tempFolder(t, { "a.ts": JOB });
  await t.throwsAsync(loadCatalog(join(root, "jobs")), { message: /there is no folder .*jobs: .*--jobs/ });
  await t.throwsAsync(loadCatalog(join(root, "a.ts")), { message: /a\.ts is not a folder/ });
});

test("the command line names the line that threw while loading", async (t) => {
  const folder = tempFolder(t, {
    "a.ts": 'import "./_site.ts";',
    "_site.ts": 'interface Site {\n  name: string;\n}\nJSON.parse("{") as Site;',
  });
  const { code, stderr } = await runCli(t, ["check", "--jobs", folder]);
  t.is(code, 2);
  t.regex(stderr, /a\.ts: .*JSON.* \(at .*_site\.ts:4\)/);
});
