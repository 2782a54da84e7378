import { Simulation } from "./simulation.ts";

const PLAIN = {
  a: { devices: ["x"] },
  b: { devices: ["x"], takes: 200 },
  c: { devices: ["y"], takes: 30 },
  d: { devices: ["z"] },
  e: {},
};

/** Versions of one job folder: a job is added to a device, one changes device, and one joins two devices. */
const VERSIONS = [
  PLAIN,
  { ...PLAIN, f: { devices: ["y"] }, g: {} },
  { ...PLAIN, a: { devices: ["w"] }, e: { devices: ["z"] } },
  { ...PLAIN, d: { devices: ["z", "y"] }, slow: { every: "7s", takes: 2500 } },
];

function setUp(seed, options) {
  const world = new Simulation({ seed, ...options });
  const pick = (choices) => choices[Math.floor(world.random() * choices.length)];
  const between = (least, most) => least + world.random() * (most - least);
  return { world, pick, between };
}

/** Stops every replica that is left, and notes any that leaves a timer behind. */
async function shutDown(world) {
  await world.clock.advanceUntil(Promise.all(world.running.map((machine) => machine.stop())), "1m");
  await world.clock.advance("15s");
  for (const { name, state, clock } of world.machines) {
    if (state === "stopping" || (state === "stopped" && clock.statistics().pendingCalls > 0))
      world.violations.push(`${name} did not stop cleanly`);
  }
}

/** Crashes, freezes, partitions and edits, on clocks that disagree. Then all is mended. */
export async function stormyHistory(seed) {
  const { world, pick, between } = setUp(seed, { lease: "2.5s", latency: seed % 4 === 0 ? 80 : 10 });
  const catalogs = VERSIONS.map((specs) => world.catalog(specs));
  const join = () => world.join(pick(catalogs), { skew: between(-2000, 2000), rate: between(0.97, 1.03) });
  const forAWhile = (undo) => world.clock.callLater(between(100, 4500), undo);
  const faults = [
    join,
    (machine) => void machine.stop(),
    (machine) => machine.crash(),
    (machine) => void machine.reload(pick(catalogs)),
    (machine) => {
      machine.clock.freeze();
      forAWhile(() => machine.state === "crashed" || machine.clock.thaw());
    },
    (machine) => {
      machine.partition(pick(["holding", "refusing", "deaf"]));
      forAWhile(() => machine.repair());
    },
    () => {
      for (const machine of world.machines) machine.partition(pick(["holding", "refusing"]));
      forAWhile(() => world.machines.forEach((machine) => machine.repair()));
    },
  ];

  for (let step = 0; step < 5; step++) {
    while (world.running.length < 2) join();
    await world.clock.advance(between(0, 2000));
    const awake = world.running.filter(({ clock }) => !clock.frozen);
    if (awake.length > 0) pick(faults)(pick(awake));
  }
  await world.clock.advance("4.5s");
  if (world.running.length === 0) join();
  for (const machine of world.running) await machine.reload(catalogs[0]);
  await world.clock.advance("6s");
  for (const name of Object.keys(PLAIN)) {
    if (!(world.runs.get(name)?.at(-1).at > world.clock.now() - 1100))
      world.violations.push(`${name} does not run, though all is well again`);
  }
  await shutDown(world);
  return world;
}

/** Replicas come, go and reload in quick succession, and one is always there. */
export async function calmHistory(seed) {
  const { world, pick, between } = setUp(seed, { lease: "15s", latency: 10 });
  const catalogs = VERSIONS.slice(0, 3).map((specs) => world.catalog(specs));
  await world.start(2, catalogs[0]);
  for (let step = 0; step < 6; step++) {
    const ready = world.running.filter(({ placement }) => placement.ready);
    const choice = world.random();
    if (choice < 0.2) await pick(ready).reload(pick(catalogs));
    else if (choice < 0.6 && ready.length > 1) void pick(ready).stop();
    else world.join(pick(catalogs));
    await world.clock.advance(between(0, 2000));
  }
  await world.clock.advance("3s");
  for (const name of world.runs.keys()) if (!(name in PLAIN)) world.runs.delete(name);
  const stopped = Object.keys(PLAIN).filter((name) => !world.ownerOf(name));
  if (stopped.length > 0) world.violations.push(`${stopped} have no owner`);
  if (world.slotsLost() > 0) world.violations.push(`${world.slotsLost()} slots were lost`);
  await shutDown(world);
  return world;
}
