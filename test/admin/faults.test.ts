import { join } from "node:path";
import test from "ava";
import { shownFaults } from "../../src/admin/status/faults.ts";
import { tempFolder } from "../support/processes.ts";

const METER = `// Its timeout is short.
import { pollMeter } from "pollwright/modbus";
import pad from "left-pad";
export default pollMeter({
  evry: "1s",
  timeout: soon,
  points: {
    volts: { address: 0, type: "flot32" },
    amps: { type: "float32" },
    watts: { address: 4, type: "float32" },
  },
});`;

test("a fault gets the line of its subject, and none if that is in doubt", async (t) => {
  const folder = tempFolder(t, { "meter.ts": METER.replaceAll("\n", "\r\n") });
  const file = join(folder, "meter.ts");
  for (const [fault, line] of [
    ["The requested module 'pollwright/modbus' does not provide an export named 'pollMeter'", ":2"],
    [`Cannot find package 'left-pad' imported from ${file}`, ":3"],
    ['unknown option "evry": did you mean "every"?', ":5"],
    ['timeout: "in a while" is not a duration', ":6"],
    ['points.volts: type: "flot32" is unknown: did you mean "float32"?', ":8"],
    ["points.amps: address: must be a whole number", ":9"],
    ['unknown option "type"', ""],
    [`evry: it threw (at ${file}:4)`, ""],
  ])
    t.deepEqual(await shownFaults([`${file}: ${fault}`]), [`${file}${line}: ${fault}`]);
  const gone = [`${join(folder, "gone.ts")}: unknown option "evry"`];
  t.deepEqual(await shownFaults(gone), gone);
});
