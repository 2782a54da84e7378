import { defineJob, thread } from "pollwright";

const busy = defineJob({
  name: "busy",
  every: "1s",
  use: { work: thread(new URL("../../support/thread-work.js", import.meta.url)) },
  run: ({ use }) => use.work.spin(950),
});

export default process.env.BUSY_THREAD ? [busy] : [];
