import { join } from "node:path";
import { QUEUES_FOLDER } from "../disk/data-folder.ts";
import { toBytes } from "../disk/size.ts";
import type { Catalog } from "../jobs/definition/job.ts";
import type { Deliveries } from "../outputs/deliveries.ts";
import type { DeliveryContext, OutputStatus } from "../outputs/delivery.ts";
import { type Abortable, untilAborted } from "../time/abort.ts";
import type { DelayedCall } from "../time/clock.ts";
import type { WorkerOptions } from "./options.ts";

export const DEFAULT_QUEUE_LIMIT = "512MiB";
/** By then most jobs have run, so a filter can be held against the names of their readings. */
const NAMES_KNOWN_AFTER = 60_000;

/** The worker's outputs. Their code is loaded with the first of them. */
export class WorkerOutputs {
  readonly #context: DeliveryContext;
  #deliveries: Deliveries | undefined;
  #isFirstUpdate = true;
  #nameCheck: DelayedCall | undefined;
  #warnings = new Set<string>();

  constructor(
    private readonly options: WorkerOptions,
    context: Pick<DeliveryContext, "reactor" | "log" | "metrics" | "readings" | "folder" | "hung">,
  ) {
    const { env = {}, cluster, onSent } = options;
    this.#context = { ...context, env, onSent, isReplica: cluster !== undefined };
  }

  /** At the start and after each reload, before the jobs change. Gives the faults. */
  async update(catalog: Catalog): Promise<string[]> {
    const { outputs = [] } = catalog;
    const { reactor, readings, isReplica } = this.#context;
    this.#warnOf(catalog);
    this.#nameCheck?.cancel();
    // A replica has only some of the readings.
    if (outputs.length > 0 && !isReplica)
      this.#nameCheck = reactor.clock.callLater(NAMES_KNOWN_AFTER, () =>
        this.#warnOf(catalog, readings.names),
      );
    if (outputs.length === 0 && this.#isFirstUpdate) void this.#reportLeftovers();
    this.#isFirstUpdate = false;
    if (outputs.length > 0 && !this.#deliveries) {
      const loading = import("../outputs/deliveries.ts");
      const { Deliveries } = await (reactor.clock.hold?.(loading) ?? loading);
      this.#deliveries = new Deliveries(
        this.#context,
        toBytes(this.options.queueLimit ?? DEFAULT_QUEUE_LIMIT),
      );
    }
    return (await this.#deliveries?.update(outputs)) ?? [];
  }

  /** Resolves when a job's readings so far are on disk or delivered. It may reject with a `ReadingsLostError`. */
  async synced(job: string, signal: Abortable): Promise<void> {
    if (this.#deliveries) await untilAborted(this.#deliveries.synced(job), signal);
  }

  status(): OutputStatus[] {
    return this.#deliveries?.status() ?? [];
  }

  /** After the jobs have stopped. */
  async stop(grace: Abortable): Promise<void> {
    this.#nameCheck?.cancel();
    await this.#deliveries?.stop(grace);
  }

  #warnOf(catalog: Catalog, readings?: readonly string[]): void {
    const before = this.#warnings;
    const names = catalog.outputs?.length ? [...catalog.keys()] : [];
    this.#warnings = new Set(
      catalog.outputs?.flatMap(({ name, output }) =>
        output
          .warnings(names, readings?.length ? readings : undefined)
          .map((text) => `output "${name}": ${text}`),
      ),
    );
    for (const warning of this.#warnings) if (!before.has(warning)) this.#context.log.warn(warning);
  }

  /** It only looks: a worker with no outputs makes, locks and changes nothing. */
  async #reportLeftovers(): Promise<void> {
    const { folder, log } = this.#context;
    const root = join(folder.path, QUEUES_FOLDER);
    for (const { name } of await folder.disk.list(root).catch(() => [])) {
      log.warn(
        { output: name },
        `the output "${name}" is gone, and has left a queue: bring back an output of that name to send its readings, or delete ${join(root, name)}`,
      );
    }
  }
}
