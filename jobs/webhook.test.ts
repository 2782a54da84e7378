import test from "ava";
import { defineJob } from "pollwright";
import { HttpStub, testWorker } from "pollwright/testing";

process.env.WEBHOOK_URL = "http://chat/hooks/site";
const { default: webhook } = await import("./webhook.ts");

test("each change is posted once, through an outage, a restart and a gap in the alarm", async (t) => {
  let isHigh = false;
  const site = defineJob({ every: "5s", run: ({ gauge }) => gauge("site_power_high", isHigh) });
  const chat = new HttpStub(() => ({ status: 204 }));
  const worker = await testWorker({ jobs: { site, webhook }, network: { "http://chat": chat } });
  const posts = () => chat.requests.map(({ path, json }) => `${path}: ${json.text}`);
  await worker.clock.advance("1m");

  worker.network.crash("http://chat");
  isHigh = true;
  await worker.clock.advance("1m");
  worker.network.restart("http://chat");
  await worker.clock.advance("1m");
  await worker.restart();
  isHigh = null;
  await worker.clock.advance("1m");
  t.deepEqual(posts(), ["/hooks/site: The site's load is high"]);

  isHigh = false;
  await worker.clock.advance("1m");
  t.deepEqual(posts().slice(1), ["/hooks/site: The site's load is normal again"]);
  await worker.stop();
});
