import { Piscina } from "piscina";
import { note } from "../support/probe.js";

const pool = new Piscina({
  filename: new URL("../support/thread-work.js", import.meta.url).href,
  name: "double",
});
console.log("{}");
for (;;) await pool.run(21).then(() => note());
