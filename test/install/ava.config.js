import unit from "../../ava.config.js";

export default { ...unit, files: ["test/install/**/*.test.ts"], concurrency: 1, timeout: "15m" };
