import type { Logger } from "../base/logger.ts";
import type { DataFolder } from "../disk/data-folder.ts";
import type { Output } from "../jobs/definition/outputs.ts";
import { type HungParts, outputId } from "../jobs/running/hung-parts.ts";
import type { OwnedMetricScope } from "../metrics/families.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { Reactor } from "../reactor/reactor.ts";
import type { Reading } from "../readings/reading.ts";
import type { Readings } from "../readings/readings.ts";
import { Forwarder } from "./sending/forwarder.ts";
import { OutputLedger, type RecentLoss, type RefusedSeries, type StageName } from "./ledger.ts";
import type { Outcome } from "./outcomes.ts";
import { DEFAULT_SEND_EVERY, type OutputPlan, type SenderContext } from "./output.ts";
import { Queue } from "./queue/queue.ts";
import type { Columns } from "./queue/rows.ts";
import type { QueueSpace } from "./queue/space.ts";
import type { Sender } from "./sending/sender.ts";
import { Tracks } from "./sending/tracks.ts";
import { Stages } from "./stages/stages.ts";
import { WorkerSeries } from "./worker-series.ts";

const QUEUED = { name: "pollwright_output_queued_readings", help: "Readings that wait for an output." };
const OLDEST = {
  name: "pollwright_output_oldest_seconds",
  help: "How long the oldest of them has waited. 0 when there is none.",
};
const SEND_EVERY = {
  name: "pollwright_output_send_every_seconds",
  help: "How long readings wait by design, for an output with sendEvery.",
};
const MOST_SERIES_SHOWN = 50;

export interface DeliveryContext {
  readonly reactor: Reactor;
  readonly log: Logger;
  readonly metrics: Metrics;
  readonly readings: Readings;
  readonly env: SenderContext["env"];
  readonly folder: DataFolder;
  readonly isReplica: boolean;
  readonly hung: HungParts;
  /** For the test kit. */
  readonly onSent?: ((output: string, readings: Reading[]) => void) | undefined;
}

export interface OutputStatus {
  readonly name: string;
  /** Nothing for the queue of an output that was removed. */
  readonly kind: string | undefined;
  readonly target: string | undefined;
  readonly queuedReadings: number;
  readonly oldestSeconds: number;
  readonly sendEverySeconds: number;
  /** Readings since the worker started. */
  readonly outcomes: Readonly<Record<Outcome, number>>;
  readonly reduced: Readonly<Partial<Record<StageName, number>>>;
  /** Why it cannot deliver or save now, with the fix. */
  readonly error: string | undefined;
  /** Why readings were last dropped. */
  readonly lastDrop: string | undefined;
  readonly recentLoss: RecentLoss | undefined;
  /** The latest of the series that had a reading refused in the last hour, and how many there are. */
  readonly refusedSeries: readonly RefusedSeries[];
  readonly refusedSeriesCount: number;
}

interface Attached {
  readonly output: Output;
  readonly sender: Sender;
  readonly scope: OwnedMetricScope;
  readonly forwarder: Forwarder;
  workerSeries: WorkerSeries | undefined;
}

/** One name's queue and counts. They outlast a reload, which attaches another version of the output, or none. */
export class Delivery {
  readonly queue: Queue;
  readonly stages: Stages;
  readonly log: Logger;
  readonly #scope: OwnedMetricScope;
  readonly #ledger: OutputLedger;
  #attached: Attached | undefined;

  constructor(
    readonly name: string,
    path: string,
    space: QueueSpace,
    private readonly context: DeliveryContext,
  ) {
    const { folder, reactor } = context;
    const { clock } = reactor;
    const log = (this.log = context.log.child({ output: name }));
    this.#scope = context.metrics.scope();
    this.#ledger = new OutputLedger(name, this.#scope, clock, log);
    const hurry = (): boolean => this.#attached?.forwarder.hurry() ?? false;
    this.queue = new Queue(path, { folder, space, clock, log, count: this.#ledger.count, hurry });
    const take = (rows: Columns): void => {
      this.queue.add(rows);
      this.#attached?.sender.watch?.(rows);
    };
    this.stages = new Stages({
      ...context,
      clock,
      log,
      ledger: this.#ledger,
      queue: this.queue,
      end: { take },
    });
    this.#scope.gauge(QUEUED, { output: name }, () => this.queue.readings);
    this.#scope.gauge(OLDEST, { output: name }, () => this.queue.age / 1000);
  }

  get output(): Output | undefined {
    return this.#attached?.output;
  }

  status(): OutputStatus {
    const { name, queue, output } = this;
    const { refusedSeries } = this.#ledger;
    return {
      name,
      kind: output?.kind,
      target: output?.target,
      queuedReadings: queue.readings,
      oldestSeconds: queue.age / 1000,
      sendEverySeconds: ((output?.plan as OutputPlan | undefined)?.sendEvery ?? 0) / 1000,
      outcomes: this.#ledger.totals,
      reduced: this.#ledger.reduced,
      error: (this.#attached?.forwarder.error ?? queue.diskError ?? this.stages.error)?.message,
      lastDrop: this.#ledger.lastDrop,
      recentLoss: this.#ledger.recentLoss,
      refusedSeries: refusedSeries.slice(0, MOST_SERIES_SHOWN),
      refusedSeriesCount: refusedSeries.length,
    };
  }

  async attach(output: Output, instance: string): Promise<void> {
    const { reactor, env, metrics, readings, isReplica, hung, onSent } = this.context;
    const { name, log, queue } = this;
    const plan = output.plan as OutputPlan;
    await this.stages.follow(plan);
    await this.detach();
    const labels = isReplica ? { replica: instance, ...plan.labels } : plan.labels;
    const labelsOf = labelling(labels, instance, isReplica);
    const scope = metrics.scope();
    if (plan.sendEvery !== DEFAULT_SEND_EVERY)
      scope.gauge(SEND_EVERY, { output: name }, () => plan.sendEvery / 1000);
    const tracks = new Tracks(reactor, this.context.folder.sparesDisk);
    const sender = plan.open({
      reactor,
      env,
      log,
      metrics: scope,
      name,
      instance,
      isReplica,
      hung,
      labels,
      labelsOf,
      identityOf: tracks.of,
    });
    const forwarder = new Forwarder(queue, sender, {
      reactor,
      log,
      tracks,
      ledger: this.#ledger,
      sendEvery: plan.sendEvery,
      whyPaused: () => hung.explain(outputId(name)),
      onSent: onSent && ((rows) => onSent(name, rows.toReadings(labelsOf))),
    });
    const add = (rows: Columns): void => queue.add(rows);
    const workerSeries = plan.workerMetrics
      ? new WorkerSeries(plan.workerMetrics, { clock: reactor.clock, metrics, readings, add })
      : undefined;
    this.#attached = { output, sender, scope, forwarder, workerSeries };
  }

  /** Takes no more, saves what it has, and sends until it is done or `detach` is called. */
  async drain({ retries }: { retries: boolean }): Promise<void> {
    await this.stages.stop();
    await this.#stopWorkerSeries();
    // The disk's failure is logged, and the receiver may yet take the readings.
    this.queue.synced().catch(() => {});
    await this.#attached?.forwarder.drain({ retries });
  }

  /** After `detach`. */
  async close(): Promise<void> {
    this.#scope.close();
    await Promise.all([this.stages.close(), this.queue.close()]);
  }

  async #stopWorkerSeries(): Promise<void> {
    const workerSeries = this.#attached?.workerSeries;
    if (this.#attached) this.#attached.workerSeries = undefined;
    await workerSeries?.stop();
  }

  async detach(): Promise<void> {
    await this.#stopWorkerSeries();
    const attached = this.#attached;
    this.#attached = undefined;
    await attached?.forwarder.stop();
    await attached?.sender
      .close()
      .catch((err: unknown) => this.log.error({ err }, "closing the output failed"));
    attached?.scope.close();
  }
}

function labelling(
  added: SenderContext["labels"],
  instance: string,
  isReplica: boolean,
): SenderContext["labelsOf"] {
  // What a scrape would add. The dashboards and alerts group by them.
  const addedToOwn = { job: "pollwright", instance, ...added };
  const isEmpty = Object.keys(added).length === 0;
  return ({ jobName, labels }) => {
    if (jobName === "") return { ...addedToOwn, ...labels };
    if (isEmpty) return labels;
    // Replicas must differ, so here a reading's own label gives way.
    if (isReplica && labels.replica)
      return { ...added, ...labels, exported_replica: labels.replica, replica: added.replica as string };
    return { ...added, ...labels };
  };
}
