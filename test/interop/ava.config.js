import unit from "../../ava.config.js";

// These tests mostly wait for their peers, so more run at once than there are cores.
export default { ...unit, files: ["test/interop/**/*.test.ts"], concurrency: 4, timeout: "5m" };
