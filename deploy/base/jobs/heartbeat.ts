import { defineJob } from "pollwright";

// Gives the dashboards something to show until your own jobs replace it.
export default defineJob({
  every: "1s",
  run({ gauge, drift }) {
    gauge("heartbeat_drift_seconds", drift / 1000);
  },
});
