import { fleet, Simulation } from "../../test/cluster/support/simulation.ts";

const [replicas, jobs] = process.argv.slice(2).map(Number);
const INTERVAL = 30_000;
const world = new Simulation({ lease: "15s", latency: 0 });
const catalog = world.catalog(fleet(jobs, () => ({ every: INTERVAL })));
const rounded = (value) => Number(value.toPrecision(3));
const owners = () => new Map(world.running.flatMap((machine) => machine.jobs.map((name) => [name, machine])));

/** What a change of members moves, and what it costs the engine beyond the steady load. */
async function measure(change, seconds, steady) {
  const before = owners();
  world.load = { requests: 0, bytes: 0 };
  change();
  await world.clock.advance(seconds * 1000);
  const after = owners();
  const moved = [...after].filter(([name, machine]) => before.get(name) !== machine).length;
  return {
    percentMoved: rounded((100 * moved) / jobs),
    jobsWithoutOwner: jobs - after.size,
    extraRequests: Math.round(world.load.requests - steady.requests * seconds),
    extraMegabytes: rounded((world.load.bytes - steady.bytes * seconds) / 1e6),
  };
}

// With no latency all see each other before any claims, which spares this one process 50 early plans.
await world.start(replicas, catalog);
world.latency = 5;
await world.clock.advance("6s");
const shares = world.running.map((machine) => machine.jobs.length);
world.load = { requests: 0, bytes: 0 };
await world.clock.advance("10s");
const steady = { requests: world.load.requests / 10, bytes: world.load.bytes / 10 };
const largestRecord = Math.max(...[...world.engine.records.values()].map(({ value }) => value.length));

const join = await measure(() => world.join(catalog), 6, steady);
const leave = await measure(() => void world.running[0].stop(), 6, steady);
await world.clock.advance(INTERVAL);
const slotsLostInMoves = world.slotsLost(INTERVAL);
const crash = await measure(() => world.running[0].crash(), 18, steady);

console.log(
  JSON.stringify({
    replicas,
    jobs,
    jobsPerReplica: { least: Math.min(...shares), even: jobs / replicas, most: Math.max(...shares) },
    steadyLoad: {
      requestsPerSecond: rounded(steady.requests),
      kilobytesPerSecond: rounded(steady.bytes / 1000),
    },
    largestRecordKilobytes: rounded(largestRecord / 1000),
    join,
    leave,
    crash,
    slotsLostInMoves,
    violations: world.violations.length,
  }),
);
