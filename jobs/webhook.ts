// Tells a webhook when the alarm of site.ts rises or clears.
import { defineJob, http, readings } from "pollwright";

const webhook = (url: string) =>
  defineJob({
    name: "webhook",
    every: "5s",
    state: { toldHigh: false },
    use: { alarm: readings("site_power_high", { jobs: "site" }), receiver: http(url) },
    async run({ use, state }) {
      const { sum } = await use.alarm.latest();
      const isHigh = sum === 1;
      if (sum === null || isHigh === state.toldHigh) return;
      // If this fails the state stays as it was, so the next run tries again.
      await use.receiver.post("", {
        json: { text: `The site's load is ${isHigh ? "high" : "normal again"}` },
      });
      state.toldHigh = isHigh;
    },
  });

export default process.env.WEBHOOK_URL ? webhook(process.env.WEBHOOK_URL) : [];
