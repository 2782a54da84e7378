import test from "ava";
import { FakeSnmpAgent, testWorker } from "pollwright/testing";
import job from "./switch.ts";

const endpoint = process.env.SWITCH_ENDPOINT || "udp:127.0.0.1:1161";

test("it notices when the uplink goes down", async (t) => {
  const agent = new FakeSnmpAgent({ values: { "ifName.1": "uplink", "ifOperStatus.1": "up" } });
  const worker = await testWorker({ jobs: { job }, network: { [endpoint]: agent } });
  await worker.clock.advance("5s");
  t.is(await worker.metric("interface_up", { interface: "uplink" }), 1);

  agent.set("ifOperStatus.1", "down");
  await worker.clock.advance("5s");
  t.is(await worker.metric("interface_up", { interface: "uplink" }), 0);
  await worker.stop();
});
