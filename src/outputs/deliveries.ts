import { createHash } from "node:crypto";
import { join } from "node:path";
import { ConfigError, faultsOf } from "../base/errors.ts";
import { QUEUES_FOLDER } from "../disk/data-folder.ts";
import type { NamedOutput } from "../jobs/definition/outputs.ts";
import { type Move, type ReadingBatch, type ReadingSink, ReadingsLostError } from "../readings/reading.ts";
import { type Abortable, untilAborted } from "../time/abort.ts";
import { withTimeout } from "../time/deadline.ts";
import { Delivery, type DeliveryContext, type OutputStatus } from "./delivery.ts";
import { fallbackInstanceName, readInstanceName } from "./instance-name.ts";
import { perSeries, type QueuedSeries, seriesText } from "./queue/rows.ts";
import { QueueSpace } from "./queue/space.ts";
import { type Run, select } from "./stages/stage.ts";

/** How long a start, a reload or a stop waits for the disk. */
const DISK_TIMEOUT = 5000;
const LONGEST_FOLDER_NAME = 200;

/** A worker's outputs, and the queues that removed ones have left. */
export class Deliveries implements ReadingSink {
  /** By the name of their folder. */
  readonly #all = new Map<string, Delivery>();
  readonly #space: QueueSpace;
  readonly #root: string;
  #instance: string | undefined;
  #unsubscribe: (() => void) | undefined;

  constructor(
    private readonly context: DeliveryContext,
    queueLimit: number,
  ) {
    this.#space = new QueueSpace(queueLimit);
    this.#root = join(context.folder.path, QUEUES_FOLDER);
  }

  take(batch: ReadingBatch): void {
    const run = inOrderOfTime(batch);
    for (const delivery of this.#all.values()) delivery.stages.take(run);
  }

  moved(move: Move): void {
    for (const delivery of this.#all.values()) delivery.stages.moved(move);
  }

  /** One call at a time. An output that is the same object as before is not disturbed. Gives the faults. */
  async update(outputs: readonly NamedOutput[]): Promise<string[]> {
    const { folder, reactor, readings } = this.context;
    const wanted = new Map(outputs.map((named) => [folderNameOf(named.name), named]));
    const faults: string[] = [];
    const noteFaults = (error: unknown): undefined => void faults.push(...faultsOf(error));
    const isFirst = this.#instance === undefined;
    const stored =
      isFirst && (await this.#fromDisk(readInstanceName(folder, reactor.random)).catch(noteFaults));
    if (faults.length > 0) return faults;
    const instance = (this.#instance ??= stored || fallbackInstanceName(folder));
    const found = isFirst ? await this.#fromDisk(folder.disk.list(this.#root)) : undefined;
    const leftovers = (found ?? []).filter(({ isFolder }) => isFolder).map(({ name }) => name);

    for (const key of new Set([...wanted.keys(), ...this.#all.keys(), ...leftovers])) {
      const { name = outputNameOf(key), output } = wanted.get(key) ?? {};
      const known = this.#all.get(key);
      if (known && known.output === output) continue;
      const delivery = known ?? (await this.#load(key, name).catch(noteFaults));
      if (delivery)
        await (output ? delivery.attach(output, instance).catch(noteFaults) : this.#remove(key, delivery));
    }
    if (outputs.length > 0) this.#unsubscribe ??= readings.subscribe(this);
    else this.#stopTaking();
    return faults;
  }

  async synced(job: string): Promise<void> {
    // Every queue must have answered, or one's failure could hide another's loss.
    const results = await Promise.allSettled(
      Array.from(this.#all.values(), ({ queue, stages }) => [queue.synced(job), stages.synced(job)]).flat(),
    );
    const errors = results.flatMap((result): unknown => (result.status === "rejected" ? result.reason : []));
    if (errors.length > 0) throw errors.find((error) => error instanceof ReadingsLostError) ?? errors[0];
  }

  status(): OutputStatus[] {
    return Array.from(this.#all.values(), (delivery) => delivery.status());
  }

  /** Sends what it can until `grace` aborts, and saves the rest. */
  async stop(grace: Abortable): Promise<void> {
    this.#stopTaking();
    const stop = async (delivery: Delivery): Promise<void> => {
      // A replica's disk may go with it, so it keeps trying. A lone worker sends the rest when it is back.
      const retries = this.context.isReplica;
      if (!grace.aborted) await untilAborted(delivery.drain({ retries }), grace).catch(() => {});
      await delivery.detach();
      const { readings, path } = delivery.queue;
      if (readings > 0) delivery.log.warn({ readings }, `readings wait in ${path} for the next start`);
      await this.#fromDisk(delivery.close());
    };
    await Promise.all(Array.from(this.#all.values(), stop));
  }

  async #load(key: string, name: string): Promise<Delivery> {
    const delivery = new Delivery(name, join(this.#root, key), this.#space, this.context);
    try {
      await this.#fromDisk(delivery.queue.load());
    } catch (error) {
      await this.#fromDisk(delivery.close());
      throw error;
    }
    this.#all.set(key, delivery);
    return delivery;
  }

  async #remove(key: string, delivery: Delivery): Promise<void> {
    await delivery.stages.clear();
    await delivery.detach();
    const { readings, path, isLoaded } = delivery.queue;
    if (readings > 0 || !isLoaded) {
      delivery.log.warn(
        { readings },
        `the output "${delivery.name}" is gone, and its queue still holds ${readings} readings: bring back an output of that name to send them, or stop the worker and delete ${path}`,
      );
      return;
    }
    this.#all.delete(key);
    await this.#fromDisk(delivery.close());
  }

  /** Only a `ConfigError` comes through. A queue reports a broken disk itself, at its first write. */
  async #fromDisk<Value>(work: Promise<Value>): Promise<Value | undefined> {
    try {
      return await withTimeout(this.context.reactor.clock, DISK_TIMEOUT, () => work);
    } catch (error) {
      if (error instanceof ConfigError) throw error;
      return undefined;
    }
  }

  #stopTaking(): void {
    this.#unsubscribe?.();
    this.#unsubscribe = undefined;
  }
}

/**
 * A job may hand over a history newest first, and receivers want it oldest first. Of two readings of one series
 * and time, as from two attempts, the later stands.
 */
function inOrderOfTime(run: Run): Run {
  const { series, times } = run;
  let row = 1;
  while (row < times.length && (times[row - 1] as number) <= (times[row] as number)) row++;
  if (row >= times.length) return run;
  const order = [...times.keys()].sort((one, other) => (times[one] as number) - (times[other] as number));
  const textOf = perSeries(seriesText);
  const kept: number[] = [];
  for (let from = 0, to = 0; from < order.length; from = to) {
    const latest = new Map<string, number>();
    for (; times[order[to] ?? -1] === times[order[from] as number]; to++)
      latest.set(textOf(series[order[to] as number] as QueuedSeries), order[to] as number);
    for (const at of latest.values()) kept.push(at);
  }
  return select(run, kept);
}

/** Safe on every file system, even one that ignores case. */
function folderNameOf(name: string): string {
  const encoded = name.replace(/[^a-z\d_-]/gu, (character) =>
    Buffer.from(character).toString("hex").replace(/../g, "%$&"),
  );
  if (encoded.length <= LONGEST_FOLDER_NAME) return encoded;
  return `${encoded.slice(0, 100)}~${createHash("sha256").update(name).digest("hex").slice(0, 32)}`;
}

function outputNameOf(folderName: string): string {
  try {
    return decodeURIComponent(folderName);
  } catch {
    return folderName;
  }
}
