import { stop, transform, type TransformFailure } from "esbuild";

/** esbuild works in a child process, which a worker that has loaded its jobs has no use for. */
const STOP_WHEN_IDLE = 2000;

let idleTimer: NodeJS.Timeout | undefined;
let active = 0;

/** Turns TypeScript, JavaScript or JSON into a module for this Node. A syntax error names its line. */
export async function transpile(source: string, path: string): Promise<string> {
  clearTimeout(idleTimer);
  active++;
  try {
    const { code } = await transform(source, {
      loader: path.endsWith("ts") ? "ts" : path.endsWith(".json") ? "json" : "js",
      format: "esm",
      target: `node${process.versions.node}`,
      sourcefile: path,
      sourcemap: "inline",
      sourcesContent: false,
    });
    return code;
  } catch (error) {
    const lines = (error as Partial<TransformFailure>).errors?.map(
      ({ location, text }) =>
        `syntax error at ${path}:${location?.line}:${(location?.column ?? 0) + 1}: ${text}`,
    );
    throw lines ? new SyntaxError(lines.join("\n")) : error;
  } finally {
    if (--active === 0) idleTimer = setTimeout(() => void stop(), STOP_WHEN_IDLE).unref();
  }
}
