import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from "node:fs";

/** Kubernetes deletes a ConfigMap's dated folder at each update. The links beside it last. */
const CONFIG_MAP_FOLDER = /\/\.\.\d{4}_[\d_.]+(?=\/)/;

/** The one name of the file at a path, or nothing if there is none. Node's own resolver would remember old links. */
export function realFile(path: string): string | undefined {
  try {
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return undefined;
    const real = realpathSync.native(path);
    const lasting = real.replace(CONFIG_MAP_FOLDER, "");
    return lasting === real || existsSync(lasting) ? lasting : real;
  } catch {
    return undefined;
  }
}

/** Whether it is of a kind that the hooks load themselves. */
export function isModuleFile(path: string): boolean {
  return /\.([cm]?[jt]s|json)$/.test(path);
}

export function hashOf(bytes: Uint8Array): string {
  return createHash("sha256").update(bytes).digest("base64");
}

export const UNREADABLE = "unreadable";

export function isFolder(path: string | undefined): boolean {
  try {
    return path !== undefined && statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** A folder's content is the names in it. */
export function hashOfFile(path: string): string {
  try {
    return hashOf(isFolder(path) ? Buffer.from(readdirSync(path).join("/")) : readFileSync(path));
  } catch {
    return UNREADABLE;
  }
}
