import { defineJob, thread } from "pollwright";
import { modbus } from "pollwright/modbus";
import type * as Signal from "./_signal.ts";

export default defineJob({
  every: "1s",
  use: {
    plc: modbus(process.env.PLC_ENDPOINT || "tcp:127.0.0.1:5020", { unit: 1 }),
    math: thread<typeof Signal>(new URL("./_signal.ts", import.meta.url)),
  },
  async run({ use, gauge }) {
    const samples = await use.plc.readHoldingRegisters(0, 64);
    const rms = await use.math.rms(samples);
    gauge("pump_vibration_rms", rms);
    return { rms };
  },
});
