import { readFile } from "node:fs/promises";
import type { LoadHook, ResolveHook } from "node:module";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { codeOf } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";
import { transpile } from "./system-transpiler.ts";
import { markUrl, versionOf } from "./user-url.ts";

const OWN_ROOT = new URL("..", import.meta.url).href;
const OWN_EXTENSION = extname(new URL(import.meta.url).pathname);
const ENTRY_POINT = /^pollwright(\/(?:reactor|modbus|rpc|testing))?$/;
/** Jobs need these for `input` and `registry`, so a folder without node_modules may borrow ours. */
const LENT_PACKAGE = /^(zod|prom-client)(\/|$)/;
const USER_SOURCE = /\.(m?[jt]s|json)$/;
const MODULE_SYNTAX = /(^|[;}])\s*(import\s*[\w{*"']|export\s*[\w{*])|\bimport\.meta\b/m;
/** Kubernetes deletes a ConfigMap's dated folder at each update. The links beside it last. */
const CONFIG_MAP_FOLDER = /\/\.\.\d{4}_[\d_.]+(?=\/)/;

export const resolve: ResolveHook = async (specifier, context, next) => {
  const version = versionOf(specifier) ?? versionOf(context.parentURL);
  if (version === undefined) return next(specifier, context);

  const entryPoint = ENTRY_POINT.exec(specifier);
  if (entryPoint)
    return next(`${OWN_ROOT.slice(0, -1)}${entryPoint[1] ?? ""}/index${OWN_EXTENSION}`, context);

  const isPath = /^(\.{1,2}(\/|$)|\/|file:)/.test(specifier);
  let firstError: unknown;
  for (const candidate of isPath ? spellings(specifier) : [specifier]) {
    try {
      const found = await next(candidate, context);
      const isUsers = isPath || !found.url.includes("/node_modules/");
      if (!isUsers || found.url.startsWith(OWN_ROOT) || !USER_SOURCE.test(new URL(found.url).pathname))
        return found;
      return { ...found, url: markUrl(found.url.replace(CONFIG_MAP_FOLDER, ""), version) };
    } catch (error) {
      if (!/MODULE_NOT_FOUND|DIR_IMPORT/.test(codeOf(error) ?? "")) throw error;
      firstError ??= error;
    }
  }
  if (LENT_PACKAGE.test(specifier)) return next(specifier, { ...context, parentURL: import.meta.url });
  throw firstError;
};

export const load: LoadHook = async (url, context, next) => {
  if (versionOf(url) === undefined) return next(url, context);
  const path = fileURLToPath(url);
  const source = decodeText(await readFile(path));
  if (path.endsWith(".js") && !MODULE_SYNTAX.test(source)) return next(url, context);
  if (context.importAttributes.type === "json") return { format: "json", source, shortCircuit: true };
  return { format: "module", source: await transpile(source, path), shortCircuit: true };
};

/** What TypeScript lets people write for one file. */
function spellings(specifier: string): string[] {
  const typeScript = specifier.replace(/\.(m?)js$/, ".$1ts");
  return [specifier, typeScript, ...[".ts", ".js", "/index.ts", "/index.js"].map((end) => specifier + end)];
}
