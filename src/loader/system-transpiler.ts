import type * as Esbuild from "esbuild";
import { loadPackage } from "../base/load-package.ts";
import { andThen, attempt, registerHooks } from "./same-thread.ts";
import { TranspilerThread } from "./system-transpiler-thread.ts";
import type { Tsconfig } from "./tsconfig.ts";
import { UNMARK_IMPORT_META } from "./user-url.ts";

/** esbuild works in a child process, which a worker that has loaded its jobs has no use for. */
const STOP_WHEN_IDLE = 2000;

interface Transpiler {
  readonly ready?: Promise<unknown>;
  transform(source: string, options: Esbuild.TransformOptions): { code: string } | Promise<{ code: string }>;
  stop(): unknown;
}

let running: Transpiler | undefined;
let idleTimer: NodeJS.Timeout | undefined;
let active = 0;

/** Await it before an import whose hooks run in this thread. */
export async function startTranspiler(): Promise<void> {
  await acquire().ready;
  release();
}

/** Turns TypeScript, JavaScript or JSON into a module for this Node. A syntax error names its line. */
export function transpile(
  source: string,
  path: string,
  format: "esm" | "cjs",
  compilerOptions?: Tsconfig["compilerOptions"],
): string | Promise<string> {
  const options: Esbuild.TransformOptions = {
    loader: path.endsWith("ts") ? "ts" : path.endsWith(".json") ? "json" : "js",
    format,
    banner: format === "esm" && source.includes("import.meta") ? UNMARK_IMPORT_META : "",
    tsconfigRaw: { compilerOptions },
    target: `node${process.versions.node}`,
    sourcefile: path,
    sourcemap: "inline",
    sourcesContent: false,
  };
  const transpiler = acquire();
  const result = attempt(
    () => transpiler.transform(source, options),
    (error) => {
      release();
      const lines = (error as Partial<Esbuild.TransformFailure>).errors?.map(
        ({ location, text }) =>
          `syntax error at ${path}:${location?.line}:${(location?.column ?? 0) + 1}: ${text}`,
      );
      throw lines ? new SyntaxError(lines.join("\n")) : error;
    },
  );
  return andThen(result, ({ code }) => {
    release();
    return code;
  });
}

function acquire(): Transpiler {
  clearTimeout(idleTimer);
  running ??= registerHooks ? new TranspilerThread() : loadPackage<typeof Esbuild>("esbuild");
  active++;
  return running;
}

function release(): void {
  if (--active > 0) return;
  idleTimer = setTimeout(() => {
    running?.stop();
    running = undefined;
  }, STOP_WHEN_IDLE).unref();
}
