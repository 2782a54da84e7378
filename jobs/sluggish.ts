import { defineJob } from "pollwright";

// Takes too long every ten seconds, so that there are missed intervals to look at.
export default defineJob({
  every: "1s",
  async run({ scheduledAt, count, clock, signal, gauge }) {
    gauge("sluggish_intervals_covered", count);
    if (Math.floor(scheduledAt / 1000) % 10 === 0) await clock.sleep("2.5s", { signal });
  },
});
