#!/usr/bin/env node
import { runProgram } from "./program.ts";

process.setSourceMapsEnabled(true);
await runProgram(process.argv);
