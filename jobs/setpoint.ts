// It has no schedule, and runs when called: pollwright call setpoint --input '{"celsius": 21.5}'
import { defineJob, JobError } from "pollwright";
import { modbus } from "pollwright/modbus";
import { z } from "zod";

/** A holding register, in tenths of a degree. */
const SETPOINT = 100;

export default defineJob({
  input: z.object({ celsius: z.number().min(5).max(30) }),
  // One call at a time, so that each reads back its own write.
  concurrency: 1,
  use: { plc: modbus(process.env.PLC_ENDPOINT || "tcp:127.0.0.1:5020", { unit: 1 }) },
  async run({ use, input }) {
    const tenths = Math.round(input.celsius * 10);
    await use.plc.writeRegister(SETPOINT, tenths);
    const [stored] = await use.plc.readHoldingRegisters(SETPOINT, 1);
    if (stored !== tenths) throw new JobError("NOT_KEPT", "the device did not keep the set-point");
    return { celsius: tenths / 10 };
  },
});
