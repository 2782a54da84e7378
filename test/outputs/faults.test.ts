// The whole worker against each model, with a seed choosing several faults at once.
// SEEDS=0-5000 npx ava test/outputs/faults.test.ts runs more, and SEEDS=17 one again.
import test from "ava";
import { seededRandom } from "../../src/testing/seeded-random.ts";
import { RECEIVERS } from "./support/receivers.ts";
import { START, start, total, upTo } from "./support/worker.ts";

const [FIRST, LAST = FIRST] = (process.env.SEEDS ?? "0-38").split("-").map(Number);
const HOUR = 3_600_000;
/** How long before a kill, and before a power cut, a reading may be lost. */
const atRisk = (syncEvery) => ({ kill: 250, powerCut: syncEvery + 100 });

/** The jobs, and a record of each reading that they take. */
class Site {
  readings = [];
  isApiDown = false;
  stepsBack = 0;
  /** Readings up to this time may be behind those that were taken before the clock was set back. */
  highWater = 0;
  isDown = false;
  isAhead = false;
  isDiskFull = false;
  #newest = new Map();

  jobs() {
    const meter = (name, every, count) => ({
      name,
      every,
      align: true,
      run: (run) => upTo(count).forEach((n) => this.#take(run, "v", `${name}${n}`, run.scheduledAt)),
    });
    // Its times lag by a minute, and its cursor makes up for the polls that fail.
    const pages = {
      name: "pages",
      every: "2s",
      state: { next: 0 },
      run: (run) => {
        if (this.isApiDown) throw new Error("the API is down");
        for (; run.state.next * 1000 <= run.clock.now(); run.state.next++)
          this.#take(run, "page", "", START - 60_000 + run.state.next * 1000, run.state.next);
      },
    };
    const wayward = {
      name: "wayward",
      every: "1s",
      run: (run) => {
        const at = START + Math.floor(run.clock.now() / 2000) * 2000 - this.stepsBack;
        this.stepsBack = 0;
        this.#take(run, "w", "", at, at % 1000_000);
      },
    };
    return [meter("fast", "300ms", 2), meter("slow", "1s", 3), meter("bad", "1s", 2), pages, wayward];
  }

  #take({ gauge, clock, scheduledAt }, name, n, time, value = time % 1000_000) {
    gauge(name, value, { n }, time === scheduledAt ? {} : { at: time });
    const series = `${name} ${n}`;
    const isInOrder = time > (this.#newest.get(series) ?? 0) && (name !== "v" || time > this.highWater);
    const isTimely = !this.isAhead || name !== "v";
    if (isTimely && isInOrder) this.#newest.set(series, time);
    const isSound = isTimely && isInOrder && !n.startsWith("bad");
    this.readings.push({ key: `${series} ${time}`, value, takenAt: clock.now(), isSound, name });
  }
}

function faultsFor({ worker, receiver, site, random, restart }) {
  const { link, model, endpoint } = receiver;
  const some = (most) => 1 + Math.floor(random() * most);
  const turn =
    (object, key, on = true, off = false) =>
    () =>
      (object[key] = object[key] === off ? on : off);
  const bad = ({ labels }) => labels.job_name === "bad";
  return {
    outage: () => endpoint && worker.network[turn(site, "isDown")() ? "crash" : "restart"](endpoint),
    latency: () => endpoint && worker.network.delay(endpoint, some(80)),
    locked: turn(link, "isLocked"),
    lostAnswers: () =>
      link.fates.push(...upTo(some(8)).map(() => [undefined, "lost", "lost", "unsent"][some(4) - 1])),
    slowLink: turn(link, "bytesPerSecond", 1500, Infinity),
    smallRequests: turn(link, "mostBytes", 1000, Infinity),
    badSeries: () => (model.refuses = model.refuses === bad ? () => false : bad),
    apiDown: turn(site, "isApiDown"),
    lateTime: () => (site.stepsBack = some(20_000)),
    fullDisk: () => worker.disk[turn(site, "isDiskFull")() ? "fill" : "free"](),
    clockAhead: () => worker.clock.stepWall(turn(site, "isAhead")() ? 2 * HOUR : -2 * HOUR),
    clockBack() {
      if (site.isAhead) return;
      // A series that is refused for over 5 s is set aside, for as long again at most.
      const [step, now] = [some(5000), worker.clock.wallNow()];
      site.highWater = Math.max(site.highWater, now) + (site.highWater > now ? 2 * step : 300);
      worker.clock.stepWall(-step);
    },
    deploy: () => restart("stop"),
    kill: () => restart("kill"),
    powerCut: () => restart("powerCut"),
    mend() {
      if (site.isDown) worker.network.restart(endpoint);
      if (site.isAhead) worker.clock.stepWall(-2 * HOUR);
      worker.disk.free();
      site.isDown = site.isAhead = site.isApiDown = site.isDiskFull = false;
      Object.assign(link, { isLocked: false, bytesPerSecond: Infinity, mostBytes: Infinity });
    },
  };
}

async function simulate(t, seed) {
  const random = seededRandom(seed + 1);
  const [name, make] = Object.entries(RECEIVERS)[seed % Object.keys(RECEIVERS).length];
  const [receiver, site] = [make(), new Site()];
  const catalog = () => ({ jobs: site.jobs(), out: receiver.output() });
  const syncEvery = [1000, 20_000, 300_000][Math.floor(seed / Object.keys(RECEIVERS).length) % 3];
  const worker = await start(t, catalog(), { network: receiver.network, seed, grace: "3s", syncEvery });
  const { clock } = worker;
  const counted = {};
  const count = async () => {
    for (const [outcome, readings] of Object.entries(await worker.account()))
      if (outcome !== "queued") counted[outcome] = (counted[outcome] ?? 0) + readings;
  };
  let unaccounted = 0;
  async function restart(how) {
    // A worker that cannot write its cursor cannot know what it has sent.
    if (site.isDiskFull) await Promise.resolve(faults.fullDisk()).then(() => clock.advance("2s"));
    await clock.advance(how === "stop" ? 0 : 1200 + Math.floor(random() * 1000));
    await count();
    for (const reading of site.readings)
      if (reading.takenAt >= clock.now() - atRisk(syncEvery)[how]) reading.isSound = false;
    if (how === "powerCut") worker.disk.cutPower({ keep: random() });
    await worker.restart({ kill: how !== "stop", downFor: 5, jobs: catalog() });
    unaccounted = site.readings.length - total(await worker.account());
  }
  const faults = faultsFor({ worker, receiver, site, random, restart });
  const names = Object.keys(faults).filter(() => random() < 0.6);
  const story = [];
  const say = (what) => `seed ${seed}, ${name}, synced every ${syncEvery}: ${what}, after ${story.join(" ")}`;
  for (let step = 0; step < 12 && names.length > 0; step++) {
    const fault = names[Math.floor(random() * names.length)];
    story.push(`${fault}@${clock.now()}`);
    await faults[fault]();
    await clock.advance(Math.floor(random() ** 2 * 15_000));
    t.is(
      total(await worker.account()) + unaccounted,
      site.readings.length,
      say("the ledger does not add up"),
    );
  }
  faults.mend();
  await clock.advance("5s");
  for (const job of site.jobs()) if (job.name !== "fast") worker.pause(job.name);
  const end = clock.now();
  const held = () => receiver.model.held();
  const missing = (now = held()) =>
    site.readings.filter(({ key, isSound, takenAt }) => isSound && takenAt <= end && !now.has(key));
  const { next } = await worker.state("pages");
  const skipped = (now = held()) =>
    upTo(next, 1).filter((page) => !now.has(`page  ${START - 61_000 + page * 1000}`));
  do await clock.advance("10s");
  while (missing().length + skipped().length > 0 && clock.now() < end + 400_000);
  const lost = missing().map(({ key }) => key.replace(/\d+$/, (time) => time - START));
  t.is(lost.length, 0, say(`${lost.length} sound readings never arrived (${lost.slice(0, 5)})`));

  const stored = held();
  t.deepEqual(skipped(stored), [], say("the cursor skipped"));
  const values = new Map(site.readings.map(({ key, value }) => [key, value]));
  t.deepEqual(
    [...stored].filter(([key, value]) => values.get(key) !== value),
    [],
    say("a value is wrong"),
  );
  const delivered = new Set(
    worker.sent("out").map(({ name, labels, time }) => `${name} ${labels.n ?? ""} ${time}`),
  );
  const untrue = [...delivered].filter((key) => !stored.has(key));
  // Thanos says how many it left out, and not which.
  const isCountTrue = receiver.namesNoRows && delivered.size <= stored.size;
  t.deepEqual(isCountTrue ? [] : untrue, [], say("readings count as delivered, and are not stored"));
  await count();
  t.deepEqual(
    [counted.overflow, counted.unsaved, counted.expired],
    [undefined, undefined, undefined],
    say("drops"),
  );
  await worker.stop();
}

test.serial("through mixes of faults, sound readings arrive, and delivered ones are stored", async (t) => {
  const failures = [];
  for (const seed of upTo(LAST, FIRST)) {
    const attempt = await t.try((each) => simulate(each, seed));
    // Each seed that fails is shown.
    if (!attempt.passed) failures.push(`${seed}: ${attempt.errors[0].cause ?? attempt.errors[0].message}`);
    attempt.discard();
    t.timeout(300_000);
  }
  t.deepEqual(failures, []);
});
