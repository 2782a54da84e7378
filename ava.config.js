import { compileTests, rewritePaths } from "./scripts/compile-tests.js";

await compileTests();

export default {
  files: ["test/**/*.test.ts", "jobs/**/*.test.ts", "!test/interop", "!test/install", "!test/fixtures"],
  typescript: { rewritePaths, compile: false },
  workerThreads: false,
  timeout: "5m",
};
