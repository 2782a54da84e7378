// A site's total and its alarm, with means for a dashboard and energy for billing.
import { defineJob, readings } from "pollwright";
import { postgres, remoteWrite } from "pollwright/outputs";

const { METRICS_URL, BILLING_URL } = process.env;
const [RAISE_WATTS, CLEAR_WATTS] = [20_000, 18_000];

const site = defineJob({
  name: "site",
  every: "5s",
  state: { isHigh: false },
  use: { tenants: readings("tenant_power_watts", { jobs: "tenant-*" }) },
  async run({ use, state, gauge, log }) {
    // While a meter is missing the sum is null, so there is no total, and the alarm stays as it is.
    const { sum } = await use.tenants.latest();
    gauge("site_power_watts", sum, {}, { unit: "W" });
    if (sum !== null && (state.isHigh ? sum < CLEAR_WATTS : sum > RAISE_WATTS)) {
      state.isHigh = !state.isHigh;
      log.warn(`the site's load is ${state.isHigh ? "high" : "normal again"}: ${sum} W`);
    }
    gauge("site_power_high", state.isHigh);
  },
});

const means = { name: "means", jobs: ["site", "tenant-*"], aggregate: { every: "1m" } } as const;
const billing = {
  name: "billing",
  readings: "tenant_energy_kwh",
  aggregate: { every: "15m", stats: ["increase"] },
} as const;

export default [
  site,
  ...(METRICS_URL ? [remoteWrite(METRICS_URL, means)] : []),
  ...(BILLING_URL ? [postgres(BILLING_URL, billing)] : []),
];
