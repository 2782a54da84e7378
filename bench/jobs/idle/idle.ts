import { defineJob } from "pollwright";
import "../../support/probe.js";

export default defineJob({ every: "1h", run(): void {} });
