export default {
  files: ["test/**/*.test.ts", "jobs/**/*.test.ts", "!test/interop", "!test/install", "!test/fixtures"],
  extensions: { ts: "module" },
  nodeArguments: ["--import", new URL("test/support/typescript.js", import.meta.url).href],
  workerThreads: false,
  timeout: "5m",
};
