#!/usr/bin/env node
import { setFlagsFromString } from "node:v8";
import { runProgram } from "./program.ts";

// While a fleet waits for its connections, each poll's objects live long. V8 would conclude that they always
// do, and make them in the old generation from then on, at twice the memory and with long collections.
setFlagsFromString("--no-allocation-site-pretenuring");
process.setSourceMapsEnabled(true);
await runProgram(process.argv);
