import { cpSync, existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { ROOT, start, tempFolder } from "../support/processes.ts";

/** `npm run` lends the checkout's tools to the PATH, which would hide one that a project lacks. */
export const USER_ENV = {
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes("node_modules/.bin"))
    .join(delimiter),
  // Set by ava for its test files.
  NODE_ENV: undefined,
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

/** Runs a line as a user would type it, and gives its stdout. Any exit code but 0 is an error. */
export async function shell(t, cwd, line, env = {}) {
  const { code, stdout, stderr } = await start(t, "sh", ["-ec", line], { cwd, env: { ...USER_ENV, ...env } })
    .exited;
  if (code !== 0) throw new Error(`"${line}" ended with ${code} in ${cwd}:\n${stdout}${stderr}`);
  return stdout;
}

/** The working tree as a fresh clone would have it, uncommitted changes included. */
export async function copyOfCheckout(t) {
  const folder = tempFolder(t);
  const paths = await shell(t, ROOT, "git ls-files -z --cached --others --exclude-standard");
  for (const path of paths.split("\0"))
    if (path && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(folder, path));
  return folder;
}
