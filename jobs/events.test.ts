import test from "ava";
import { FakeClock, HttpStub, testWorker } from "pollwright/testing";
import events from "./events.ts";

const origin = process.env.EVENTS_URL || "http://127.0.0.1:8081";

test("each event is counted once, through an outage, a restart and a kill", async (t) => {
  const clock = new FakeClock();
  let down = false;
  // A door opens every second.
  const api = new HttpStub(({ query }) => {
    const all = Array.from({ length: clock.now() / 1000 }, (_, at) => ({ id: at + 1, door: "north" }));
    return down ? { status: 500 } : { json: all.filter(({ id }) => id > Number(query.after)) };
  });
  const worker = await testWorker({ jobs: { events }, network: { [origin]: api }, clock });

  await clock.advance("1m");
  await worker.restart({ downFor: "2m" });
  down = true;
  await clock.advance("1m");
  down = false;
  await clock.advance("1m");
  await worker.restart({ kill: true, downFor: "5m" });

  await worker.call("events");
  t.deepEqual(await worker.state("events"), { cursor: 600, opened: 600 });
  t.is(await worker.metric("doors_opened_total"), 600);
  await worker.stop();
});

test("a backlog that takes longer than the timeout is read to its end", async (t) => {
  const api = new HttpStub(({ query }) => {
    const id = Number(query.after) + 1;
    return { json: id <= 100 ? [{ id, door: "north" }] : [], delay: "1s" };
  });
  const worker = await testWorker({ jobs: { events }, network: { [origin]: api } });
  await worker.clock.advance("3m");
  t.is(await worker.metric("doors_opened_total"), 100);
  await worker.stop();
});
