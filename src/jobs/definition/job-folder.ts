import { readdir, realpath, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { codeOf, ConfigError, messageOf } from "../../base/errors.ts";
import { importUserModule } from "../../loader/import-user-module.ts";
import type { JobSource } from "./catalog.ts";

const JOB_FILE = /\.m?[jt]s$/;
const PASSED_OVER = /^[_.]|\.test\.|\.d\.m?ts$|^node_modules$/;

/** Imports every job file in a folder. A file that fails is a source with an error. */
export async function loadJobFolder(folder: string): Promise<JobSource[]> {
  let paths: string[];
  try {
    paths = await findJobFiles(folder, "", []);
  } catch (error) {
    const problem = codeOf(error) === "ENOENT" ? `there is no folder ${resolve(folder)}` : messageOf(error);
    throw new ConfigError(`jobs: ${problem}: name your jobs folder with --jobs, or run "pollwright init"`);
  }
  return Promise.all(paths.map((path) => loadJobFile(folder, path)));
}

async function loadJobFile(folder: string, path: string): Promise<JobSource> {
  const place = { group: path.replace(JOB_FILE, ""), file: join(folder, path) };
  try {
    return { ...place, exported: (await importUserModule(pathToFileURL(place.file))).default };
  } catch (error) {
    return { ...place, error };
  }
}

/** Paths below the root, with forward slashes. `above` holds real paths, so that a loop of links ends. */
async function findJobFiles(root: string, prefix: string, above: string[]): Promise<string[]> {
  const folder = await realpath(join(root, prefix));
  if (above.includes(folder)) return [];
  const found: string[] = [];
  for (const name of (await readdir(folder)).sort()) {
    if (PASSED_OVER.test(name)) continue;
    const entry = await stat(join(folder, name)).catch(() => undefined);
    if (entry?.isDirectory())
      found.push(...(await findJobFiles(root, `${prefix}${name}/`, [...above, folder])));
    else if (JOB_FILE.test(name)) found.push(prefix + name);
  }
  return found;
}
