import { readdir, realpath, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { codeOf, ConfigError, faultsOf, messageOf } from "../../base/errors.ts";
import { ENTRY_POINTS } from "../../loader/entry-points.ts";
import { currentUrl, importUserModule, userModules } from "../../loader/import-user-module.ts";
import { realFile } from "../../loader/source-file.ts";
import { placesIn } from "../../loader/stack-places.ts";
import { unmark } from "../../loader/user-url.ts";
import { untilAborted, type WaitOptions } from "../../time/abort.ts";
import type { JobSource } from "./catalog.ts";
import type { Job } from "./job.ts";

const JOB_FILE = /\.[cm]?[jt]s$/;
const COMMON_JS_FILE = /\.c[jt]s$/;
const PASSED_OVER = /^[_.]|\.test\.|\.d\.[cm]?ts$|^node_modules$/;

export type JobFile = Pick<Job, "group" | "file">;

/** Throws a `ConfigError` if the folder cannot be read. */
export async function listJobFiles(folder: string): Promise<JobFile[]> {
  try {
    const paths = await findJobFiles(folder, "", []);
    return paths.map((path) => ({ group: path.replace(JOB_FILE, ""), file: join(folder, path) }));
  } catch (error) {
    const problem =
      { ENOENT: `there is no folder ${resolve(folder)}`, ENOTDIR: `${resolve(folder)} is not a folder` }[
        codeOf(error) ?? ""
      ] ?? messageOf(error);
    throw new ConfigError(`jobs: ${problem}: name your jobs folder with --jobs, or run "pollwright init"`);
  }
}

/** Imports the current version of one file. It never rejects. */
export async function loadJobFile(
  { group, file }: JobFile,
  { signal }: WaitOptions = {},
): Promise<JobSource> {
  const real = realFile(file);
  if (!real) return { group, file, error: new ConfigError("is not a file, or is a link to nothing") };
  try {
    const exports = await untilAborted(importUserModule(currentUrl(real)), signal);
    const isHelper = COMMON_JS_FILE.test(file) && ![exports.default].flat().some(looksLikeJob);
    return { group, file, exported: isHelper ? [] : exports.default };
  } catch (error) {
    return { group, file, error: loadError(error, real) };
  }
}

/** Version 1.0.0 passed over CommonJS files, so folders have such helpers without a `_` in their names. */
function looksLikeJob(exported: unknown): boolean {
  return ["run", "every", "cron"].some((option) => option in Object(exported));
}

/** Adds the line of the user's that threw, where a source map has put one in the stack. */
function loadError(error: unknown, real: string): ConfigError {
  const files = userModules().below([real]);
  const place = placesIn(error instanceof Error ? String(error.stack) : "").find(({ file }) =>
    files.has(file),
  );
  return new ConfigError(
    faultsOf(error).map(
      (fault) => unmark(fault) + entryPointHint(fault) + (place ? ` (at ${place.file}:${place.line})` : ""),
    ),
  );
}

function entryPointHint(fault: string): string {
  return /module 'pollwright(\/\w+)?' does not provide/.test(fault)
    ? `: look in another of ${[...ENTRY_POINTS.keys()].join(", ")}`
    : "";
}

/** Paths below the root, with forward slashes. `above` holds real paths, so that a loop of links ends. */
async function findJobFiles(root: string, prefix: string, above: string[]): Promise<string[]> {
  const folder = await realpath(join(root, prefix));
  if (above.includes(folder)) return [];
  const entries = await readdir(folder, { withFileTypes: true });
  const found: string[] = [];
  for (const entry of entries.sort((one, other) => (one.name < other.name ? -1 : 1))) {
    const { name } = entry;
    // A volume's root has a lost+found that only root may read.
    if (PASSED_OVER.test(name) || name === "lost+found") continue;
    const target = entry.isSymbolicLink() ? await stat(join(folder, name)).catch(() => undefined) : entry;
    if (target?.isDirectory())
      found.push(...(await findJobFiles(root, `${prefix}${name}/`, [...above, folder])));
    else if (JOB_FILE.test(name)) found.push(prefix + name);
  }
  return found;
}
