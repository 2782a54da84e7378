import { note, wallNow } from "../../support/probe.js";

export default Array.from({ length: 100 }, (_, at) => ({
  name: `onlooker-${at}`,
  every: "100ms",
  run: ({ scheduledAt, count }) => note(wallNow() - scheduledAt, count),
}));
