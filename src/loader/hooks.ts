import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import type { InitializeHook, LoadFnOutput, LoadHook, ResolveFnOutput, ResolveHook } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { MessagePort } from "node:worker_threads";
import { codeOf, messageOf } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import { decodeText } from "../base/text.ts";
import { compilesAsCommonJs, isCommonJs, wrapCommonJs } from "./common-js.ts";
import { OWN_ROOT, ownModule } from "../base/own-files.ts";
import { ENTRY_POINTS } from "./entry-points.ts";
import { drain, sendReport } from "./reports.ts";
import { andThen, attempt } from "./same-thread.ts";
import { hashOf, isModuleFile, realFile, UNREADABLE } from "./source-file.ts";
import { transpile } from "./system-transpiler.ts";
import { nearestTsconfig, type Tsconfig } from "./tsconfig.ts";
import { entryOf, isThreadVersion, markUrl, unmark, versionOf } from "./user-url.ts";

/** Jobs need these for `input` and `registry`, so a folder without node_modules may borrow ours. */
const LENT_PACKAGE = /^(zod|prom-client)(\/|$)/;
const PATH = /^(\.{1,2}(\/|$)|\/|file:)/;

export interface NewVersion {
  readonly files: readonly string[];
  readonly version: number;
}

const versions = new Map<string, number>();
/** The files that the worker asked for by name, as opposed to their helpers. */
const jobFiles = new Set<string>();
/** Helpers that take a tsconfig.json's options from the file that imports them, as in tsc. */
const includedByImport = new Map<string, string>();
let newVersions: MessagePort;

export const initialize: InitializeHook<MessagePort> = (port) => void (newVersions = port);

export const resolve: ResolveHook = (specifier, context, next) => {
  const entry = entryOf(specifier);
  if (entry) {
    if (!isUsers(new URL(entry))) return next(unmark(entry), context);
    if (!isThreadVersion(versionOf(entry))) jobFiles.add(fileURLToPath(entry));
    return resolved(entry);
  }
  const { parentURL = "" } = context;
  // Hooks in the same thread see `require` too, which cannot take the modules that we make.
  if (versionOf(parentURL) === undefined || context.conditions.includes("require"))
    return next(specifier, context);
  const importFile = (url: URL): ReturnType<ResolveHook> =>
    isUsers(url) ? importUsersFile(url, parentURL) : next(url.href, context);

  const entryPoint = ENTRY_POINTS.get(specifier);
  if (entryPoint) return next(ownModule(entryPoint), context);
  if (PATH.test(specifier)) return importFile(requireFile(specifier, parentURL));
  const onFound = (found: ResolveFnOutput): ReturnType<ResolveHook> => {
    // A workspace's linked package, or a "#name" of package.json, is the user's own code.
    if (found.url.includes("/node_modules/") || !isUsers(new URL(found.url))) return found;
    return importUsersFile(requireFile(found.url, parentURL), parentURL);
  };
  const onError = (error: unknown): ReturnType<ResolveHook> => {
    const isMissing = /MODULE_NOT_FOUND|PATH_NOT_EXPORTED/.test(codeOf(error) ?? "");
    if (isMissing && LENT_PACKAGE.test(specifier))
      return next(specifier, { ...context, parentURL: import.meta.url });
    if (isMissing && specifier.startsWith("pollwright/"))
      throw notFound(specifier, parentURL, suggest(specifier, [...ENTRY_POINTS.keys()]));
    return importFile(findAlias(specifier, parentURL, error));
  };
  return attempt(() => andThen(next(specifier, context), onFound), onError);
};

export const load: LoadHook = (url, context, next) => {
  if (versionOf(url) === undefined) return next(url, context);
  const file = fileURLToPath(url);
  const bytes = readAndReport(file);
  const source = decodeText(bytes);
  if (context.importAttributes?.type === "json") return { format: "json", source, shortCircuit: true };
  const isTypeScript = file.endsWith("ts");
  if (isTypeScript) reportTsconfig(file);
  const options = isTypeScript ? tsconfigThatIncludes(file)?.compilerOptions : undefined;
  if (!isCommonJs(file, source)) return andThen(transpile(source, file, "esm", options), loaded);
  // Only Node's own loader offers a helper's exports by name.
  if (!jobFiles.has(file) && !isTypeScript && isUtf8(bytes))
    return next(url, { ...context, format: undefined });
  // esbuild also gives a syntax error its line.
  const code = !isTypeScript && compilesAsCommonJs(source) ? source : transpile(source, file, "cjs", options);
  const needsHooks = (name: string): boolean => ENTRY_POINTS.has(name) || LENT_PACKAGE.test(name);
  return andThen(code, (text) => loaded(wrapCommonJs(file, text, needsHooks)));
};

function loaded(source: string): LoadFnOutput {
  return { format: "module", source, shortCircuit: true };
}

function readAndReport(file: string): Buffer {
  let hash = UNREADABLE;
  try {
    const bytes = readFileSync(file);
    hash = hashOf(bytes);
    return bytes;
  } finally {
    sendReport({ file, hash });
  }
}

/** Makes the file depend on its tsconfig.json, so that an edit there reloads it. */
function reportTsconfig(file: string): Tsconfig | undefined {
  const tsconfig = nearestTsconfig(file);
  for (const [asked, { hash }] of tsconfig?.sources ?? []) {
    const found = realFile(asked);
    sendReport({ file, asked, found });
    if (found) sendReport({ file: found, hash });
  }
  return tsconfig;
}

function tsconfigThatIncludes(file: string): Tsconfig | undefined {
  const tsconfig = nearestTsconfig(file);
  return tsconfig && (tsconfig.includes(file) || includedByImport.get(file) === tsconfig.path)
    ? tsconfig
    : undefined;
}

function importUsersFile(url: URL, parentURL: string): ResolveFnOutput {
  const tsconfig = tsconfigThatIncludes(fileURLToPath(parentURL));
  if (tsconfig) includedByImport.set(fileURLToPath(url), tsconfig.path);
  return resolved(versioned(url, parentURL));
}

/** For a name that Node could not resolve: the `.ts` behind the `.js` that it looked for, or one of `paths`. */
function findAlias(specifier: string, parentURL: string, error: unknown): URL {
  const tsconfig = reportTsconfig(fileURLToPath(parentURL));
  const aliases = tsconfig?.aliasesOf(specifier) ?? [];
  const { url: lookedFor } = error as { url?: string };
  for (const url of [
    ...(lookedFor ? [new URL(lookedFor)] : []),
    ...aliases.map((path) => pathToFileURL(path)),
  ]) {
    const found = findFile(url, parentURL);
    if (found && !/\.d\.[cm]?ts$/.test(found.pathname)) return found;
  }
  const hints = [...(tsconfig?.faults ?? []), ...aliases.map((path) => `there is no file ${path}`)];
  if (hints.length === 0) throw error;
  throw Object.assign(new Error([messageOf(error), ...hints].join("; ")), { code: codeOf(error) });
}

/** With a format, or another loader in the chain may guess from package.json that it is CommonJS. */
function resolved(url: string): ResolveFnOutput {
  return { url, format: "module", shortCircuit: true };
}

function requireFile(specifier: string, parentURL: string): URL {
  const url = new URL(specifier, parentURL);
  const found = findFile(url, parentURL);
  if (found) return found;
  // With `url`, import.meta.resolve gives the place of a folder or of a file that is yet to be written.
  throw Object.assign(notFound(specifier, parentURL, `there is no file ${fileURLToPath(url)}`), {
    url: url.href,
  });
}

/** Reports each path that it tries, so that a file which appears later is noticed. */
function findFile(url: URL, parentURL: string): URL | undefined {
  // Another loader may have turned "pollwright" into a path. Our own files are never reloaded.
  if (url.href.startsWith(OWN_ROOT)) return url;
  for (const asked of spellings(fileURLToPath(url))) {
    const found = realFile(asked);
    sendReport({ file: fileURLToPath(parentURL), asked, found });
    if (found) return new URL(url.search, pathToFileURL(found));
  }
  return undefined;
}

/** What TypeScript lets people write for one file. */
function spellings(path: string): string[] {
  if (isModuleFile(path)) return [path, path.replace(/\.([cm]?)js$/, ".$1ts")];
  return ["", ".ts", ".js", "/index.ts", "/index.js"].map((end) => path + end);
}

function isUsers({ href, protocol, pathname }: URL): boolean {
  return protocol === "file:" && !href.startsWith(OWN_ROOT) && isModuleFile(pathname);
}

function versioned(url: URL, parentURL: string): string {
  const inherited = versionOf(parentURL);
  if (isThreadVersion(inherited)) return markUrl(url, inherited);
  drain<NewVersion>(newVersions, ({ files, version }) =>
    files.forEach((file) => versions.set(file, version)),
  );
  return markUrl(url, String(versions.get(fileURLToPath(url)) ?? 0));
}

function notFound(specifier: string, parentURL: string, why: string): Error {
  const message = `cannot import "${specifier}" in ${fileURLToPath(parentURL)}: ${why}`;
  return Object.assign(new Error(message), { code: "ERR_MODULE_NOT_FOUND" });
}
