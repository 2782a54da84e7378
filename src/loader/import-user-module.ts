import { register } from "node:module";
import { extname } from "node:path";
import { markUrl, versionOf } from "./user-url.ts";

let registered = false;

/** Imports a user's TypeScript or JavaScript from anywhere, with no build step and no package.json. */
export function importUserModule(url: string | URL): Promise<Record<string, unknown>> {
  if (!registered) register(`./hooks${extname(new URL(import.meta.url).pathname)}`, import.meta.url);
  registered = true;
  return import(markUrl(url, versionOf(url) ?? "0")) as Promise<Record<string, unknown>>;
}
