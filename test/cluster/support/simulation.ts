import { parseClusterOptions } from "../../../src/cluster/options.ts";
import { buildCatalog } from "../../../src/jobs/definition/catalog.ts";
import { Scheduler } from "../../../src/jobs/running/scheduler.ts";
import { Metrics } from "../../../src/metrics/metrics.ts";
import { FakeClock } from "../../../src/testing/fake-clock.ts";
import { recordingLogger } from "../../../src/testing/recording-logger.ts";
import { findSample } from "../../../src/testing/samples.ts";
import { seededRandom } from "../../../src/testing/seeded-random.ts";
import { ClusterPlacement } from "../../../src/worker/cluster-placement.ts";
import { MachineClock } from "./machine-clock.ts";
import { MemoryEngine, memoryStore } from "./memory-store.ts";

/** Real replicas with real schedulers, on one fake clock and an engine in memory. It watches for broken promises. */
export class Simulation {
  clock = new FakeClock({ wallTime: "2030-01-01T00:00:00Z" });
  engine = new MemoryEngine();
  machines = [];
  /** By job: `{ machine, slot, count, at }`. */
  runs = new Map();
  violations = [];
  load = { requests: 0, bytes: 0 };
  #busyUntil = 0;
  #openers = new Map();
  #machineOf = new Map();

  /** `latency` is the most that a request, or its answer, takes. With `rate`, it is an API server that serves so many a second. */
  constructor({ seed = 1, lease = "5s", latency = 10, rate } = {}) {
    Object.assign(this, { random: seededRandom(seed), lease, latency, rate });
  }

  /** Requests queue for a server that has a `rate`. */
  serve(request) {
    if (!this.rate) return request();
    this.#busyUntil = Math.max(this.#busyUntil, this.clock.now()) + 1000 / this.rate;
    this.clock.callAt(this.#busyUntil, request);
  }

  get running() {
    return this.machines.filter(({ state }) => state === "running");
  }

  /** From `{ name: { devices, takes, ...job options } }`. A run lasts for `takes` milliseconds. */
  catalog(specs) {
    const exported = Object.entries(specs).map(([name, { devices = [], takes = 0, run, ...options }]) => ({
      name,
      every: "1s",
      ...options,
      use: Object.fromEntries([
        ["owner", this.#watched("owner", name, false)],
        ...devices.map((device, at) => [`device${at}`, this.#watched(`protocol${at}`, device, true)]),
      ]),
      run: (context) => {
        this.#noteRun(name, devices, context);
        if (run) return run(context);
        return takes > 0 ? context.clock.sleep(takes, { signal: context.signal }) : undefined;
      },
    }));
    return buildCatalog([{ group: "jobs", file: "jobs", exported }]);
  }

  join(catalog, clockOptions) {
    const machine = new Machine(this, catalog, clockOptions);
    this.machines.push(machine);
    this.#machineOf.set(machine.clock, machine);
    return machine;
  }

  /** Starts replicas, and waits until they have shared the jobs out. */
  async start(count, catalog) {
    const machines = Array.from({ length: count }, () => this.join(catalog));
    await this.clock.advance("4s");
    return machines;
  }

  ownerOf(name) {
    return this.running.find(({ scheduler }) => scheduler.runners.has(name));
  }

  /** How many slots lie between each job's first run and its last, and got none. */
  slotsLost(interval = 1000) {
    const lost = (runs) => (runs.at(-1).slot - runs[0].slot) / interval + 1 - runs.length;
    return [...this.runs.values()].reduce((sum, runs) => sum + lost(runs), 0);
  }

  #violation(text) {
    this.violations.push(`at ${Math.round(this.clock.now())} ms: ${text}`);
  }

  /** A frozen process cannot close anything, so only the others count against a new owner. */
  #watched(kind, key, exclusive) {
    const what = exclusive ? `device ${key}` : `job ${key}`;
    return {
      kind,
      key,
      exclusive,
      open: ({ reactor }) => {
        const machine = this.#machineOf.get(reactor.clock);
        const openers = this.#openers.get(what) ?? [];
        const rival = openers.find((other) => other !== machine && !other.clock.frozen);
        if (rival) this.#violation(`${machine.name} took ${what} while ${rival.name} had it`);
        this.#openers.set(what, [...openers, machine]);
        return machine;
      },
      bind: (machine) => machine,
      close: (machine) => void this.#openers.get(what).splice(this.#openers.get(what).indexOf(machine), 1),
    };
  }

  #noteRun(name, devices, { use: { owner: machine }, scheduledAt: slot, count }) {
    const runs = this.runs.get(name) ?? [];
    if (runs.some((run) => run.slot === slot)) this.#violation(`${name} ran slot ${slot} twice`);
    for (const what of [`job ${name}`, ...devices.map((device) => `device ${device}`)]) {
      if (this.#openers.get(what).at(-1) !== machine)
        this.#violation(`${machine.name} used ${what} too late`);
    }
    runs.push({ machine, slot, count, at: this.clock.now() });
    this.runs.set(name, runs);
  }
}

class Machine {
  state = "running";
  logs = [];
  /** "up", "refusing", "holding" (requests arrive once it is repaired) or "deaf" (they arrive; answers do not). */
  link = "up";
  #held = [];

  constructor(world, catalog, clockOptions) {
    const clock = new MachineClock(world.clock, clockOptions);
    const reactor = { clock, random: world.random, network: world.network };
    const log = recordingLogger(this.logs);
    const metrics = new Metrics(clock, log);
    const scheduler = new Scheduler({ reactor, log, metrics, env: {} });
    const name = `replica-${world.machines.length}`;
    const core = {
      options: {},
      reactor,
      log,
      metrics,
      scheduler,
      grace: 10_000,
      catalog,
    };
    const settings = parseClusterOptions({
      engine: world.rate ? "kubernetes" : "etcd",
      leaseDuration: world.lease,
    });
    const store = memoryStore(world.engine, (...request) => this.#carry(...request));
    const placement = new ClusterPlacement(core, settings, store);
    Object.assign(this, {
      world,
      name,
      url: `http://${name}:9464`,
      clock,
      metrics,
      scheduler,
      core,
      store,
      placement,
    });
    this.started = placement.start({ type: "tcp", host: name, port: 9464 });
  }

  get jobs() {
    return [...this.scheduler.runners.keys()];
  }

  async metric(name, labels = {}) {
    return findSample(await this.metrics.text(), name, labels);
  }

  reload(catalog) {
    return this.placement.update((this.core.catalog = catalog));
  }

  /** As SIGTERM does. */
  async stop() {
    this.state = "stopping";
    await this.started;
    const grace = new AbortController();
    const timer = this.clock.callLater(this.core.grace, () => grace.abort(new Error("out of grace")));
    await this.placement.stop(grace.signal);
    timer.cancel();
    this.state = "stopped";
  }

  crash() {
    this.state = "crashed";
    this.clock.freeze();
  }

  partition(link = "holding") {
    this.link = link;
  }

  repair() {
    this.link = "up";
    for (const arrive of this.#held.splice(0)) this.#travel(arrive);
  }

  #travel(then) {
    const { clock, latency, random } = this.world;
    if (latency === 0) then();
    else clock.callLater(random() * latency, then);
  }

  #carry(apply, operation, sent = "") {
    const { load, latency, random } = this.world;
    return new Promise((resolve, reject) => {
      const arrive = () => {
        const result = apply();
        load.requests++;
        load.bytes += [result]
          .flat()
          .reduce((sum, record) => sum + (record?.value?.length ?? 0), sent.length);
        if (this.link !== "deaf") this.clock.callLater(random() * latency, () => resolve(result));
      };
      if (this.link === "refusing") reject(new Error(`the ${operation} was refused`));
      else if (this.link === "holding") this.#held.push(arrive);
      else this.#travel(() => this.world.serve(arrive));
    });
  }
}

/** `count` jobs, each with a device of its own unless `options` says otherwise. */
export function fleet(count, options = () => ({})) {
  return Object.fromEntries(
    Array.from({ length: count }, (_, at) => [`job-${at}`, { devices: [`meter-${at}`], ...options(at) }]),
  );
}

/** A simulation in which these replicas have shared out these jobs. */
export async function settled(replicas, specs, options) {
  const world = new Simulation(options);
  const catalog = world.catalog(specs);
  return { world, catalog, clock: world.clock, machines: await world.start(replicas, catalog) };
}
