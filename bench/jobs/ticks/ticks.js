import { defineJob } from "pollwright";
import { note, wallNow } from "../../support/probe.js";

const { JOBS, EVERY, PRECISE } = process.env;

export default Array.from({ length: Number(JOBS) }, (_, at) =>
  defineJob({
    name: `tick-${at}`,
    every: Number(EVERY),
    precise: Boolean(PRECISE),
    run: ({ scheduledAt, count }) => note(wallNow() - scheduledAt, count),
  }),
);
