import { thread } from "pollwright";
import { note } from "../../support/probe.js";

export default {
  every: "1h",
  timeout: "1h",
  runAtStart: true,
  use: { work: thread(new URL("../../support/thread-work.js", import.meta.url)) },
  async run({ use }) {
    for (;;) await use.work.double(21).then(() => note());
  },
};
