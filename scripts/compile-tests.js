// Compiles the sources and the tests into .build/, once for all test files. A loader would do it in each one's process.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, dirname, join, relative } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { transform } from "esbuild";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
const FOLDERS = ["src", "test", "jobs"];
const RELATIVE_IMPORT = /(?<=\b(?:from |import |import\()")\.\.?\/[^"]+\.ts(?=")/g;
const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

/** For AVA, which finds each test's compiled file by it. */
export const rewritePaths = Object.fromEntries(FOLDERS.map((name) => [`${name}/`, `.build/${name}/`]));

export async function compileTests() {
  const files = FOLDERS.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true }).map((path) => join(folder, path)),
  ).filter((path) => !path.startsWith(join("test", "fixtures")) && statSync(join(ROOT, path)).isFile());
  await Promise.all(files.map(compile));
  cpSync(join(ROOT, "templates"), join(ROOT, ".build/templates"), { recursive: true });
  // With this, "pollwright" names the compiled sources.
  const manifest = readFileSync(join(ROOT, "package.json"), "utf8").replaceAll('"./dist/', '"./src/');
  writeFileSync(join(ROOT, ".build/package.json"), manifest);
}

async function compile(path) {
  const source = join(ROOT, path);
  const target = join(ROOT, ".build", path.replace(/\.ts$/, ".js"));
  if (changedAt(target) > changedAt(source)) return;
  mkdirSync(dirname(target), { recursive: true });
  if (!path.endsWith(".ts")) return cpSync(source, target);
  const isOwnCode = path.startsWith("src");
  const { code } = await transform(readFileSync(source, "utf8"), {
    loader: "ts",
    target: "node20.19",
    tsconfigRaw: readFileSync(join(ROOT, "tsconfig.json"), "utf8"),
    // The worker tells its own lines in a stack from users' by their folder.
    sourcefile: isOwnCode ? basename(source) : relative(dirname(target), source),
    sourcemap: "inline",
    sourcesContent: false,
    // Tests and jobs find their files beside their source.
    define: isOwnCode ? {} : { "import.meta.url": JSON.stringify(pathToFileURL(source)) },
  });
  // A name with no file is part of a test's own text.
  const compiled = (name) => (existsSync(join(dirname(source), name)) ? name.replace(/ts$/, "js") : name);
  writeFileSync(target, code.replace(RELATIVE_IMPORT, compiled));
}
