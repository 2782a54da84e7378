// What holds for every sender, against a model of each receiver.
import test from "ava";
import { RECEIVERS } from "./support/receivers.ts";
import { start, upTo } from "./support/worker.ts";

/** Jobs with one series each. `taken` has their readings, keyed as a model's are. */
function meters(count, every = "1s") {
  const taken = new Map();
  const jobs = upTo(count).map((n) => ({
    name: `m${n}`,
    every,
    align: true,
    run({ gauge, scheduledAt }) {
      gauge("v", taken.size, { n });
      taken.set(`v ${n} ${scheduledAt}`, taken.size);
    },
  }));
  return { jobs, taken };
}

async function delivering(t, make, { jobs, taken }) {
  const receiver = make();
  const worker = await start(t, { jobs, out: receiver.output() }, { network: receiver.network });
  return {
    ...receiver,
    worker,
    taken,
    /** The keys of the readings that the receiver lacks. */
    missing(held = receiver.model.held()) {
      return [...taken].filter(([key, value]) => held.get(key) !== value).map(([key]) => key);
    },
    async finish(time = "40s") {
      for (const { name } of jobs) worker.pause(name);
      await worker.clock.advance(time);
    },
  };
}

const numberOf = (text) => Number(/\d+/.exec(text)[0]);

for (const [name, make] of Object.entries(RECEIVERS)) {
  const { takesAll, findsIn = 15, endpoint } = make();

  if (!takesAll)
    test(`${name}: a tenth of the series refused for good hold up no other, and flow once mended`, async (t) => {
      const { model, link, worker, missing, taken, finish } = await delivering(t, make, meters(200));
      const isBad = (text) => numberOf(text) % 10 === 3;
      model.refuses = ({ labels }) => labels.job_name !== undefined && isBad(labels.job_name);
      if (endpoint) worker.network.delay(endpoint, 40);
      await worker.clock.advance(findsIn * 1000);
      const requests = link.requests;
      for (let step = 0; step < 5; step++) {
        await worker.clock.advance("4s");
        const late = missing().filter(
          (key) => !isBad(key) && key.split(" ")[2] < worker.clock.wallNow() - 5000,
        );
        t.is(late.length, 0);
      }
      t.true(link.requests - requests < 5 * 20, `${link.requests - requests} requests in 20 s`);
      const named = worker
        .logged(/refuses readings of/)
        .join()
        .match(/(?<=job_name="m)\d+/g);
      t.deepEqual(
        named.map(Number).toSorted(),
        upTo(200)
          .filter((n) => n % 10 === 3)
          .toSorted(),
      );

      model.refuses = () => false;
      const mendedAt = worker.clock.wallNow();
      await worker.clock.advance("50s");
      await finish("10s");
      t.deepEqual(
        missing().filter((key) => !isBad(key) || key.split(" ")[2] > mendedAt + 45_000),
        [],
      );
      const { delivered, refused, unconfirmed = 0, ...others } = await worker.account();
      t.deepEqual([delivered + refused + unconfirmed, others], [taken.size, {}]);
      const held = taken.size - missing().length;
      t.true(delivered <= held && held <= delivered + unconfirmed, `${held} held, ${delivered} delivered`);
    });

  test(`${name}: while it takes nothing, every reading is kept`, async (t) => {
    const { model, link, worker, missing, taken, finish } = await delivering(t, make, meters(5, "500ms"));
    await worker.clock.advance("3s");
    link.isLocked = true;
    await worker.clock.advance("90s");
    t.deepEqual(Object.keys(await worker.account()).sort(), ["delivered", "queued"]);
    t.true(link.requests < 90, `${link.requests} requests`);
    link.isLocked = false;
    await finish();
    t.deepEqual(missing(), []);
    t.deepEqual(await worker.account(), { delivered: model.held().size });
    t.is(model.held().size, taken.size);
  });

  for (const fate of ["lost", "unsent"]) {
    test(`${name}: a backlog's batch that is ${fate} is delivered, and counted once`, async (t) => {
      const { link, worker, missing, taken, finish } = await delivering(t, make, meters(10));
      await worker.clock.advance("3s");
      link.isLocked = true;
      await worker.clock.advance("4s");
      link.isLocked = false;
      for (let batch = 0; batch < 3; batch++) {
        link.fates.push(undefined, fate);
        await worker.clock.advance("10s");
      }
      await finish();
      t.deepEqual(missing(), []);
      t.deepEqual(await worker.account(), { delivered: taken.size });
    });
  }

  if (endpoint?.startsWith("http"))
    for (const limit of [{ bytesPerSecond: 3000 }, { mostBytes: 4000 }]) {
      test(`${name}: a backlog drains through a link with ${JSON.stringify(limit)}`, async (t) => {
        const { link, worker, missing, taken, finish } = await delivering(t, make, meters(20));
        await worker.clock.advance("3s");
        worker.network.crash(endpoint);
        await worker.clock.advance("5m");
        Object.assign(link, limit);
        worker.network.restart(endpoint);
        while ((await worker.account()).queued > 200 && worker.clock.now() < 900_000)
          await worker.clock.advance("20s");
        await finish();
        t.true(worker.clock.now() < 900_000);
        t.deepEqual(missing(), []);
        t.deepEqual(await worker.account(), { delivered: taken.size });
      });
    }
}
