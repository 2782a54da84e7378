import { cpus, freemem } from "node:os";
import { defineJob, thread } from "pollwright";
import type * as Cpu from "./_cpu.ts";

// Polls the one device that everybody has. For a real one, put modbus() or http() in `use`.
export default defineJob({
  every: "5s",
  runAtStart: true,
  use: {
    cpu: thread<typeof Cpu>(new URL("./_cpu.ts", import.meta.url)),
  },
  async run({ use, gauge, log }) {
    const freeBytes = freemem();
    const busyRatio = await use.cpu.busyRatio(cpus().map((cpu) => cpu.times));
    gauge("host_memory_free_bytes", freeBytes);
    gauge("host_cpu_busy_since_boot_ratio", busyRatio);
    log.info({ freeBytes, busyRatio }, "polled");
    return { freeBytes, busyRatio };
  },
});
