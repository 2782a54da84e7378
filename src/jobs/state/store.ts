import { createHash } from "node:crypto";
import { join } from "node:path";
import { ConfigError, PollwrightError } from "../../base/errors.ts";
import type { DataFolder } from "../../disk/data-folder.ts";
import type { WaitOptions } from "../../time/abort.ts";

/** Well above a full state with its keys. */
const LARGEST_FILE = 2 ** 20;

/** Where jobs' records are kept: the data folder, or the cluster's engine. One request for a job at a time. */
export interface StateStore {
  /** What the store bears. Saves that come faster are joined. */
  readonly pace: {
    readonly atOnce: number;
    /** For loads, and for last saves. Default: `atOnce`. */
    readonly movesAtOnce?: number;
    /** Over all the jobs of this worker. */
    readonly savesPerSecond: number;
    /** Milliseconds between one job's saves, unless someone waits for the save. */
    readonly rest: number;
  };
  /** For messages, as in "<place> is damaged". */
  placeOf(job: string): string;
  /** From now on no earlier owner of the job can save. */
  load(job: string, options: WaitOptions): Promise<string | Uint8Array | undefined>;
  /** Resolves once the record would survive a crash. */
  save(job: string, record: string, options: WaitOptions): Promise<void>;
  /** The job has stopped here, and its last save is over. */
  release?(job: string): void;
}

/** Another replica has loaded the job's record since this one did. Nothing was written. */
export class StateTakenError extends PollwrightError {}

/** A file for each job in the data folder. One that is `readOnly` takes no lock, and its saves do nothing. */
export function folderStore(folder: DataFolder, { readOnly = false } = {}): StateStore {
  const explain = (error: unknown): never => {
    throw error instanceof ConfigError ? error : folder.explain(error);
  };
  return {
    // Node has four threads for files, and the queues and name lookups need some.
    pace: { atOnce: 2, savesPerSecond: Infinity, rest: 0 },
    placeOf: (job) => join(folder.path, recordFile(job)),
    async load(job) {
      // A folder that cannot be written can still be read.
      if (!readOnly) await folder.open().catch((error) => error instanceof ConfigError && explain(error));
      return folder.readFile(recordFile(job), LARGEST_FILE).catch(explain);
    },
    async save(job, record) {
      if (readOnly) return;
      await folder.open().catch(explain);
      await folder.replaceFile(recordFile(job), Buffer.from(record)).catch(explain);
    },
  };
}

/** Any job name makes a short, safe file name. The digest keeps apart names that a file system would confuse. */
export function recordFile(job: string): string {
  const digest = createHash("sha256").update(job).digest("hex").slice(0, 16);
  return join("state", `${job.replace(/[^\w-]+/g, "_").slice(0, 60)}-${digest}.json`);
}
