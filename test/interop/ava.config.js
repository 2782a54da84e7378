import unit from "../../ava.config.js";

export default { ...unit, files: ["test/interop/**/*.test.ts"], concurrency: 1, timeout: "5m" };
