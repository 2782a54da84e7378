// Type-checks every `ts` block of the manual against the built package, and follows its relative links.
// A block is a whole module. A first line such as `// jobs/_helper.ts` names it for the others on its page.
import { existsSync, readdirSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import ts from "typescript";
import { readMarkdown, textOf } from "./markdown.js";

await import("./setup.js");

const SAMPLE_NAME = /^\/\/ ([\w./-]+\.m?ts)\b/;
/** Never written. Inside the checkout, "pollwright" resolves through the package's own exports. */
const SAMPLE_ROOT = posix.join(process.cwd().replaceAll("\\", "/"), ".samples");

const pages = ["README.md", ...readdirSync("docs").map((name) => `docs/${name}`)].filter(
  (path) => path.endsWith(".md") && existsSync(path),
);
const samples = new Map();
const faults = [];
let links = 0;

for (const page of pages) {
  for (const node of await readMarkdown(page)) {
    const { line } = node.position.start;
    if (node.type === "code" && ["ts", "typescript"].includes(node.lang)) addSample(page, line, node.value);
    for (const url of relativeUrls(node)) {
      links++;
      const fault = await linkFault(page, url);
      if (fault) faults.push(`${page}:${line}: ${url}: ${fault}`);
    }
  }
}
faults.push(...typeFaults());

for (const fault of faults) console.error(fault);
console.log(`${samples.size} samples and ${links} links on ${pages.length} pages: ${faults.length} faults`);
process.exitCode = faults.length > 0 ? 1 : 0;

function addSample(page, line, code) {
  let path = posix.join(SAMPLE_ROOT, page, SAMPLE_NAME.exec(code)?.[1] ?? `line-${line}.ts`);
  // A page may show a second version of a file. Imports get the first.
  if (samples.has(path)) path = posix.join(posix.dirname(path), `line-${line}.ts`);
  samples.set(path, { page, line, code });
}

function relativeUrls(node) {
  const inHtml = node.type === "html" ? [...node.value.matchAll(/\b(?:src|srcset|href)="([^"]+)"/g)] : [];
  return [node.url, ...inHtml.map(([, url]) => url)].filter((url) => url && !/^[a-z]+:/i.test(url));
}

async function linkFault(page, url) {
  const [file, anchor] = url.split("#").map(decodeURIComponent);
  const target = file ? join(dirname(page), file) : page;
  if (!existsSync(target)) return "there is no such file";
  if (anchor && target.endsWith(".md") && !(await anchorsOf(target)).has(anchor))
    return "there is no such heading";
}

/** As GitHub makes them. */
async function anchorsOf(page) {
  const anchors = new Set();
  for (const heading of (await readMarkdown(page)).filter(({ type }) => type === "heading")) {
    const words = textOf(heading).toLowerCase();
    const slug = words.replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-");
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

/** Compiles with the settings that `pollwright init` gives a new project. */
function typeFaults() {
  const { compilerOptions } = ts.readConfigFile("templates/tsconfig.json", ts.sys.readFile).config;
  const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, process.cwd());
  const host = Object.assign(ts.createCompilerHost(options), {
    readFile: (path) => samples.get(path)?.code ?? ts.sys.readFile(path),
    fileExists: (path) => samples.has(path) || ts.sys.fileExists(path),
    directoryExists: (path) => path.startsWith(SAMPLE_ROOT) || ts.sys.directoryExists(path),
  });
  const program = ts.createProgram([...samples.keys()], options, host);
  return ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => {
    const message = ts.flattenDiagnosticMessageText(messageText, "\n");
    const sample = samples.get(file?.fileName);
    if (!sample) return `${file?.fileName ?? "tsc"}: ${message}`;
    return `${sample.page}:${sample.line + 1 + file.getLineAndCharacterOfPosition(start).line}: ${message}`;
  });
}
