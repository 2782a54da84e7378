import { appendFileSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { codeOf, ConfigError } from "../../base/errors.ts";
import { completeManifest, dependencyOf, formatManifest, type Manifest, readManifest } from "./manifest.ts";
import { installedFrom, OWN_PACKAGE, OWN_TARBALL, packOwnPackage } from "./own-package.ts";

const TEMPLATES = join(OWN_PACKAGE, "templates");
/** A template's name has no leading dot, because `npm pack` drops files such as `.gitignore`. */
const COPIED = [
  "jobs/host.ts",
  "jobs/_cpu.ts",
  "jobs/host.test.ts",
  "tsconfig.json",
  "Dockerfile",
  ".dockerignore",
  ".env.example",
  "pollwright.service",
];

interface FileResult {
  readonly path: string;
  readonly action: "created" | "added to" | "kept";
}

/** Writes whatever a project lacks in this folder, and tells what it did. */
export function createProject(folder: string): { files: FileResult[]; notes: string[] } {
  checkRoomFor(join(folder, "jobs"));
  const own = readManifest(join(folder, "package.json"));
  const wanted = readManifest(join(TEMPLATES, "package.json"))?.manifest ?? {};
  const files: FileResult[] = [];

  let source = dependencyOf(own?.manifest, "pollwright") ?? installedFrom(folder);
  if (source === undefined) {
    files.push(create(folder, `vendor/${OWN_TARBALL}`, packOwnPackage()));
    source = `file:vendor/${OWN_TARBALL}`;
  }
  for (const path of COPIED)
    files.push(create(folder, path, readFileSync(join(TEMPLATES, path.replace(/^\./, "")))));
  files.push(completeGitignore(folder));

  const manifest = completeManifest(own?.manifest ?? {}, { ...wanted, dependencies: { pollwright: source } });
  if (manifest.type !== "module")
    files.push(create(folder, "jobs/package.json", formatManifest({ type: "module" })));
  const isComplete = isDeepStrictEqual(manifest, own?.manifest);
  if (!isComplete) writeFileSync(join(folder, "package.json"), formatManifest(manifest, own?.text));
  files.push({ path: "package.json", action: isComplete ? "kept" : own ? "added to" : "created" });
  return { files, notes: scriptNotes(manifest, wanted) };
}

function checkRoomFor(folder: string): void {
  let existing = folder;
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  if (!statSync(existing).isDirectory())
    throw new ConfigError(`${existing} is a file, where a folder must go: move it, or name another folder`);
}

function create(folder: string, path: string, content: string | Buffer): FileResult {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  try {
    writeFileSync(join(folder, path), content, { flag: "wx" });
    return { path, action: "created" };
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
    return { path, action: "kept" };
  }
}

/** A project's own .gitignore gains the lines that it lacks, or queues and secrets would be committed. */
function completeGitignore(folder: string): FileResult {
  const template = readFileSync(join(TEMPLATES, "gitignore"), "utf8");
  const made = create(folder, ".gitignore", template);
  const text = readFileSync(join(folder, made.path), "utf8");
  const listed = text.split("\n").map((line) => line.trim().replace(/^\/|\/$/g, ""));
  const missing = template.split("\n").filter((line) => line && !listed.includes(line));
  if (missing.length === 0) return made;
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const lines = [...(/[^\n]$/.test(text) ? [""] : []), ...missing, ""];
  appendFileSync(join(folder, made.path), lines.join(newline));
  return { ...made, action: "added to" };
}

function scriptNotes(manifest: Manifest, wanted: Manifest): string[] {
  return Object.entries(wanted.scripts ?? {})
    .filter(([name, script]) => manifest.scripts?.[name] !== script)
    .map(([name, script]) => `your "${name}" script stays; a new project's is "${script}"`);
}
