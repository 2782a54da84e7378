// Holds what the site feeds into the grid under a limit, by the readings of the job in sunspec.ts.
import { defineJob, readings } from "pollwright";
import { sunSpec } from "pollwright/modbus";

const LIMIT_WATTS = 1500;
/** Room for a load that drops between two runs. */
const MARGIN_WATTS = 700;
const RATED_WATTS = 8000;

const fresh = { jobs: "sunspec", maxAge: "8s" };

export default defineJob({
  every: "5s",
  use: {
    // This meter counts what the site draws as positive.
    grid: readings("sunspec_meter_power_watts", fresh),
    solar: readings("sunspec_ac_power_watts", fresh),
    inverter: sunSpec(process.env.SUNSPEC_ENDPOINT || "tcp:127.0.0.1:5022", { unit: 1 }),
  },
  async run({ use, gauge }) {
    const [grid, solar] = await Promise.all([use.grid.latest(), use.solar.latest()]);
    // Without fresh readings, assume that the site uses nothing.
    const load = grid.sum === null || solar.sum === null ? 0 : Math.max(0, grid.sum + solar.sum);
    const percent = Math.min(100, Math.floor((100 * (load + LIMIT_WATTS - MARGIN_WATTS)) / RATED_WATTS));
    await use.inverter.write(123, {
      // If the worker dies, the inverter returns to its own setting. Have the installer make that a safe one.
      WMaxLimPct_RvrtTms: 30,
      WMaxLimPct: percent,
      WMaxLim_Ena: "ENABLED",
    });
    gauge("export_limit_percent", percent);
  },
});
