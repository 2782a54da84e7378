import { everyInTurn } from "../support/bare-schedule.js";
import { note, wallNow } from "../support/probe.js";

everyInTurn(Number(process.env.JOBS), Number(process.env.EVERY), (_, slot) => note(wallNow() - slot));
console.log("{}");
