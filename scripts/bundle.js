// Joins src/ into a few files in dist/. Node takes twice as long to start a worker from hundreds of small ones.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { transform } from "esbuild";
import { rollup } from "rollup";

const ENTRIES = [
  ...[
    "index",
    "points/index",
    "protocols/modbus/index",
    "protocols/mqtt/index",
    "protocols/opcua/index",
    "protocols/snmp/index",
    "outputs/index",
    "rpc/index",
    "reactor/index",
    "testing/index",
    "cli/main",
  ],
  // Other threads load these by `ownModule`.
  ...["loader/hooks", "worker/watchdog/system-watcher", "cli/log/line-format", "threads/thread-main"],
  // For the demo and the API report.
  ...["cli/demo-parts", "cli/program", "cli/environment"],
];

/** Of zod's hundred files the worker needs a part. Jobs that import zod get the whole package. */
const ZOD = fileURLToPath(import.meta.resolve("zod"));
const ZOD_LICENCE = readFileSync(new URL("LICENSE", import.meta.resolve("zod")), "utf8");
const isZod = (path) => /[\\/]node_modules[\\/]zod[\\/]/.test(path);

const typeScript = {
  name: "typescript",
  resolveId: (name) => (name === "zod" ? ZOD : /^[.\\/]|^src|^\w:[\\/]/.test(name) ? null : false),
  async transform(source, sourcefile) {
    const tsconfigRaw = readFileSync("tsconfig.json", "utf8");
    const { code } = await transform(source, { loader: "ts", target: "es2023", sourcefile, tsconfigRaw });
    return { code, moduleSideEffects: !isZod(sourcefile) };
  },
};

export async function bundle() {
  const build = await rollup({
    input: Object.fromEntries(ENTRIES.map((name) => [name, `src/${name}.ts`])),
    plugins: [typeScript],
    treeshake: { moduleSideEffects: "no-external" },
    onwarn(warning) {
      if (!warning.ids?.some(isZod)) throw new Error(warning.message);
    },
  });
  await build.write({
    dir: "dist",
    // `OWN_ROOT` counts on one folder level.
    chunkFileNames: "chunks/[name]-[hash].js",
    hoistTransitiveImports: false,
    banner: ({ moduleIds }) =>
      moduleIds.some(isZod) ? `/* This file contains zod.\n\n${ZOD_LICENCE}*/` : "",
  });
}
