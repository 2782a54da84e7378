import test from "ava";
import { FakeModbusDevice } from "pollwright/testing";
import { folderWorker } from "../../reload/support.ts";
import { PLC } from "../support.ts";

const map = (address) => `name,table,address,type\nlevel,holding,${address},uint16\n`;

test("a map that is saved again just after it was first read is read once more", async (t) => {
  const meter = `import { writeFileSync } from "node:fs";
    import { pollModbus } from "pollwright/modbus";
    const file = new URL("./_map.csv", import.meta.url);
    export default pollModbus({ endpoint: "${PLC}", map: { file, addresses: "wire" } });
    writeFileSync(file, ${JSON.stringify(map(12))});`;
  const { worker, clock } = await folderWorker(
    t,
    { "jobs/meter.ts": meter, "jobs/_map.csv": map(1) },
    { network: { [PLC]: new FakeModbusDevice({ holding: { 1: 101, 12: 112 } }) }, watch: true },
  );
  await clock.advance("1s");
  t.deepEqual(await worker.call("meter"), { level: 112 });
  await worker.stop();
});
