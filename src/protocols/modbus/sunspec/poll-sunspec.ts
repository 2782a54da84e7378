import { existsSync } from "node:fs";
import { fileStampSync } from "../../../base/file-stamp.ts";
import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../../../jobs/definition/define-job.ts";
import { checkedResource, type Resource, type RunScope } from "../../../jobs/resources/resource.ts";
import { ContentCache } from "../../../points/content-cache.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { ModbusOptions } from "../client/options.ts";
import { pathOf } from "../../../tables/table-file.ts";
import {
  IncompletePolls,
  type Poll,
  type PollContext,
  pollingJob,
  type PollResource,
} from "../points/polling-job.ts";
import { complaintOf, DeviceReader, resultOfDevice, type SunSpecResult } from "./device-reader.ts";
import { labelNamesOfModels, ModelExporter } from "./exporter.ts";
import {
  definitionFiles,
  parseSunSpecSettings,
  SUNSPEC_OPTION_NAMES,
  type SunSpecOptions,
  type SunSpecSettings,
} from "./options.ts";
import { reportPoints } from "./point-reports.ts";

type Use = { device: Resource<ModbusHandle>; points: Resource };

export interface PollSunSpecOptions<
  Extra extends Resources = Record<never, never>,
  Returned = unknown,
  State = unknown,
>
  extends JobOptions, ModbusOptions, SunSpecOptions {
  /** Such as `"tcp:10.0.0.7:502"` or `"serial:/dev/ttyUSB0"`. */
  endpoint: string;
  /** Resources for `after`, which also finds the polled device as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the models are read. What it returns, if anything, is the job's result. */
  after?(
    this: void,
    result: SunSpecResult,
    context: RunContext<Omit<Use, keyof Extra> & Extra, unknown, State>,
  ): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  /** Called after the last poll, while the device is still connected. */
  onStop?(this: void, context: StopContext<Omit<Use, keyof Extra> & Extra, State>): unknown;
}

type Result<Returned> = Returned extends void ? SunSpecResult : Returned;

/** A job that finds a SunSpec device's models, sets readings from them, and returns all their points. */
export function pollSunSpec<Extra extends Resources = Record<never, never>, Returned = void, State = unknown>(
  options: PollSunSpecOptions<Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Awaited<Returned>>>> {
  const job = pollingJob(options, SUNSPEC_OPTION_NAMES, (own) => modelsResource(own, options.unit ?? 1));
  return job as ReturnType<typeof pollSunSpec<Extra, Returned>>;
}

/** One `pollSunSpec` job in one worker: it turns polls into readings, a result and log lines. */
class SunSpecJob {
  readonly #reader: DeviceReader;
  readonly #exporter: ModelExporter;
  readonly #incomplete = new IncompletePolls();
  #unknownIds = "";

  constructor(
    readonly version: object,
    settings: SunSpecSettings,
    unit: number,
    { clock }: PollContext,
  ) {
    this.#reader = new DeviceReader(settings, unit, clock);
    this.#exporter = new ModelExporter(settings.prefix);
  }

  async run(device: ModbusHandle, context: PollContext, run: RunScope): Promise<SunSpecResult> {
    const read = await this.#reader.read(device).catch((failure: Error) => {
      if (run.watcher) reportPoints(run.watcher, this.#reader.placed, { models: [], failure });
      throw failure;
    });
    if (run.watcher) reportPoints(run.watcher, this.#reader.placed, read);
    this.#exporter.set(context, read.models);
    if (read.failure) throw read.failure;
    this.#incomplete.note(complaintOf(read), context, run);
    const unknownIds = read.unknownModels.map(({ id }) => id).join(", ");
    if (unknownIds && unknownIds !== this.#unknownIds)
      context.log.info(`stepping over the unknown SunSpec models ${unknownIds}: "definitions" can add them`);
    this.#unknownIds = unknownIds;
    return resultOfDevice(read);
  }
}

interface Checked extends Pick<PollResource, "details" | "labelNames" | "contentKey"> {
  readonly settings: SunSpecSettings;
}

/** A fleet's jobs have equal options, so its definitions are read once. */
const cache = new ContentCache<Checked>(8);

function check(options: SunSpecOptions, contentKey: unknown): Checked {
  const settings = parseSunSpecSettings(options);
  const ids = settings.wanted ?? [...settings.models.keys()].sort((one, other) => one - other);
  const details = [`reads those of ${ids.join(", ")} that the device has`];
  return { settings, details, labelNames: labelNamesOfModels(settings.models), contentKey };
}

/** As a resource, the models' faults are listed with all others, and `--watch` follows their files. */
function modelsResource(options: SunSpecOptions, unit: number): PollResource {
  let files: string[] = [];
  let checked: Checked | undefined;
  // The jobs are kept by their metric scope, which lives as long as a job is in this worker.
  const resource = checkedResource<Poll, WeakMap<object, SunSpecJob>>("sunspec", () => {
    files = definitionFiles(options).map(pathOf);
    checked = cache.get([files, files.map(fileStampSync), options], (contentKey) =>
      check(options, contentKey),
    );
    const { settings, details } = checked;
    return {
      key: "models",
      exclusive: false,
      reusable: true,
      details,
      open: () => new WeakMap(),
      bind: (jobs, run) => (version, device, context) => {
        let job = jobs.get(run.jobMetrics);
        if (job?.version !== version)
          jobs.set(run.jobMetrics, (job = new SunSpecJob(version, settings, unit, context)));
        return job.run(device, context, run);
      },
    };
  });
  // The loader reports a missing file itself.
  const missing = files.filter((path) => !existsSync(path));
  const faults = resource.faults?.filter((fault) => !missing.some((path) => fault.startsWith(`${path}:`)));
  return { ...resource, faults, files, labelNames: checked?.labelNames, contentKey: checked?.contentKey };
}
