import module, { createRequire } from "node:module";
import { fileURLToPath, pathToFileURL } from "node:url";
import { MessageChannel, type MessagePort } from "node:worker_threads";
import { ownModule } from "../base/own-files.ts";
import { initialize, load, type NewVersion, resolve } from "./hooks.ts";
import { ModuleGraph } from "./module-graph.ts";
import { receiveReports } from "./reports.ts";
import { registerHooks } from "./same-thread.ts";
import { realFile } from "./source-file.ts";
import { startTranspiler } from "./system-transpiler.ts";
import { entrySpecifier, markUrl, threadVersion, versionOf } from "./user-url.ts";

// Node keeps one set of modules for the whole program, so this is kept once too.
let toHooks: MessagePort | undefined;
let known: { graph: ModuleGraph; catchUp: () => void } | undefined;

/**
 * Imports a user's TypeScript or JavaScript from anywhere, with no build step and no package.json.
 * A URL without a version is a thread's module that is never reloaded.
 */
export async function importUserModule(url: string | URL): Promise<Record<string, unknown>> {
  hooks();
  if (registerHooks) await startTranspiler();
  const marked = markUrl(url, versionOf(url) ?? threadVersion(0));
  return import(entrySpecifier(marked)) as Promise<Record<string, unknown>>;
}

/** The users' files, with all that has been loaded up to now. */
export function userModules(): ModuleGraph {
  if (!known) {
    const graph = new ModuleGraph(announce);
    known = { graph, catchUp: receiveReports((report) => graph.record(report)) };
  }
  known.catchUp();
  return known.graph;
}

/** What imports the current version of a real file. */
export function currentUrl(file: string): string {
  return markUrl(pathToFileURL(file), String(userModules().versionOf(file)));
}

/** The same for a thread. */
export function currentThreadUrl(url: URL): string {
  const file = realFile(fileURLToPath(url)) ?? fileURLToPath(url);
  return markUrl(pathToFileURL(file), threadVersion(userModules().versionOf(file)));
}

function announce(files: string[], version: number): void {
  hooks().postMessage({ files, version } satisfies NewVersion);
  // CommonJS has a cache of its own, by path.
  const { cache } = createRequire(import.meta.url);
  for (const file of files) Reflect.deleteProperty(cache, file);
}

function hooks(): MessagePort {
  if (toHooks) return toHooks;
  const { port1, port2 } = new MessageChannel();
  if (registerHooks) {
    void initialize(port2);
    registerHooks({ resolve, load });
  } else module.register(ownModule("loader/hooks"), { data: port2, transferList: [port2] });
  return (toHooks = port1);
}
