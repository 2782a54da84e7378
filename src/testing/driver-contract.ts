import assert from "node:assert/strict";
import { isSameDefinition } from "../jobs/definition/declaration.ts";
import type { JobDefinition, JobOptions } from "../jobs/definition/define-job.ts";
import type { Peer } from "./network/memory-network.ts";
import { testWorker, type TestWorker } from "./test-worker.ts";

/** A driver and a fake device, as the contract needs them. */
export interface DriverSubject {
  /** Makes a job that reads the device, with these options too. A driver that polls adds `every: "1s"`. */
  job(options: JobOptions & { after?: () => void }): JobDefinition;
  readonly endpoint: string;
  readonly device: Peer;
  /** The name of one of the job's readings. */
  readonly reading: string;
  /** Makes the device hold or send a value for that reading. It is a whole number from 1 to 100. */
  set(value: number): void;
}

interface Rig {
  readonly subject: DriverSubject;
  readonly worker: TestWorker;
  /** Sets a value once a second for so many seconds, and gives what a scrape then shows. */
  readonly show: (value: number, seconds?: number) => Promise<number | undefined>;
}

const OPTIONS = { staleAfter: "10s", labels: { site: "north" } } as const;

const CHECKS: Readonly<Record<string, (rig: Rig) => void | Promise<void>>> = {
  async "its reading follows the device, and has the job's labels"({ show }) {
    assert.equal(await show(8), 8);
    assert.equal(await show(9), 9);
  },
  async "its reading goes while the device is away, and returns with it"({ subject, worker, show }) {
    worker.network.crash(subject.endpoint);
    assert.equal(await show(8, 15), undefined);
    worker.network.restart(subject.endpoint);
    assert.equal(await show(9, 90), 9);
  },
  async "its reading goes while the device is silent, and no late answer stays"({ subject, worker, show }) {
    worker.network.hold(subject.endpoint);
    assert.equal(await show(8, 45), undefined);
    worker.network.release(subject.endpoint);
    assert.equal(await show(9, 90), 9);
  },
  async "it stops while the device is silent"({ subject, worker, show }) {
    worker.network.hold(subject.endpoint);
    await show(8, 2);
  },
  async "it reads nothing while it is paused"({ worker, show }) {
    worker.pause("job");
    await show(7, 1);
    assert.notEqual(await show(8), 8);
    worker.resume("job");
    assert.equal(await show(9), 9);
  },
  async "it calls after, in the next worker too"({ subject, worker, show }) {
    let calls = 0;
    await worker.restart({ jobs: { job: subject.job({ ...OPTIONS, after: () => void calls++ }) } });
    assert.equal(await show(8), 8);
    assert.ok(calls > 0);
  },
  "a reload can tell an unchanged job from an edited one"({ subject }) {
    assert.ok(isSameDefinition(subject.job(OPTIONS), subject.job(OPTIONS)));
    assert.ok(!isSameDefinition(subject.job(OPTIONS), subject.job({})));
  },
  async "an unknown option is a fault"({ subject }) {
    const job = subject.job({ lables: {} } as JobOptions);
    await assert.rejects(testWorker({ jobs: { job } }), /unknown option "lables": did you mean "labels"/);
  },
};

/**
 * What every driver must do, as a title and a function for each test. A function rejects if the driver fails it,
 * or leaves a timer or a connection behind.
 */
export function driverContract(
  makeSubject: () => DriverSubject,
): [title: string, check: () => Promise<void>][] {
  async function run(check: (typeof CHECKS)[string]): Promise<void> {
    const subject = makeSubject();
    const jobs = { job: subject.job(OPTIONS) };
    const worker = await testWorker({ jobs, network: { [subject.endpoint]: subject.device } });
    const show: Rig["show"] = async (value, seconds = 5) => {
      for (let second = 0; second < seconds; second++) {
        subject.set(value);
        await worker.clock.advance("1s");
      }
      return worker.metric(subject.reading, OPTIONS.labels);
    };
    assert.equal(await show(7), 7);
    await check({ subject, worker, show });
    await worker.stop();
  }
  return Object.entries(CHECKS).map(([title, check]) => [title, () => run(check)]);
}
