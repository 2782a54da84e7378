import { join, relative } from "node:path";
import { messageOf } from "../base/errors.ts";
import { type Part, partOf } from "../jobs/running/hung-parts.ts";
import { userModules } from "../loader/import-user-module.ts";
import { hashOfFile, realFile } from "../loader/source-file.ts";
import type { WorkerCore } from "./core.ts";
import type { HangRecord } from "./watchdog/messages.ts";

/** The watchdog writes it as the worker exits. The next worker moves it into the list. */
export const LATEST_HANG = "hang.json";
const HANG_LIST = "hung-jobs.json";
const VERSION = 1;
const LARGEST_FILE = 16 * 2 ** 20;

/** Whether a job's code is still what hung. Content decides, since a deployment may change every path. */
export function isUnedited({ file }: Pick<Part, "file">, sources: HangRecord["sources"]): boolean {
  const real = realFile(file);
  if (!real) return Object.entries(sources).every(([path, hash]) => hashOfFile(path) === hash);
  const known = new Set(Object.values(sources));
  return Object.values(userModules().hashesBelow([real])).every((hash) => known.has(hash));
}

export function placeOf({ file, line }: Pick<HangRecord, "file" | "line">): string {
  if (file === undefined) return "an unknown line";
  const near = relative(process.cwd(), file);
  return `${near.startsWith("..") ? file : near}:${line}`;
}

/** Keeps, in a single worker's data folder, the jobs and outputs that are paused because they hung it. It takes no lock. */
export class HangList {
  #hangs: HangRecord[] = [];
  #saved: Promise<void> = Promise.resolve();

  constructor(private readonly core: WorkerCore) {}

  /** Call it before the jobs and outputs start. A list that cannot be read is left as it is, and pauses nothing. */
  async load(): Promise<void> {
    const { catalog, scheduler, log } = this.core;
    let latest: HangRecord | undefined;
    try {
      latest = await this.#read<HangRecord>(LATEST_HANG);
      const list = await this.#read<{ hangs: HangRecord[] }>(HANG_LIST);
      const stored = [...(list?.hangs ?? []), ...(latest ? [latest] : [])];
      let anyEdited = false;
      for (const hang of stored) {
        // A name that is not loaded may be another worker's job.
        const jobs = hang.jobs.filter((name) => {
          const job = partOf(catalog, name);
          return !job || isUnedited(job, hang.sources);
        });
        for (const name of jobs) if (partOf(catalog, name)) scheduler.hung.places.set(name, placeOf(hang));
        anyEdited ||= jobs.length < hang.jobs.length;
        this.#hangs.push({ ...hang, jobs });
      }
      if (latest ?? anyEdited) await this.#save();
    } catch (err) {
      return log.warn({ err }, `cannot tell whether a job hung the last worker: ${messageOf(err)}`);
    }
    const saveAgain = (): void => void (this.#saved = this.#saved.then(() => this.#save()));
    this.core.dataFolder.onLost(saveAgain);
    scheduler.hung.onLifted = (name) => {
      this.#hangs = this.#hangs.map((hang) => ({ ...hang, jobs: hang.jobs.filter((job) => job !== name) }));
      saveAgain();
    };
  }

  whenSaved(): Promise<void> {
    return this.#saved;
  }

  async #read<Content>(name: string): Promise<Content | undefined> {
    const { dataFolder } = this.core;
    const bytes = await dataFolder.readFile(name, LARGEST_FILE);
    if (!bytes) return undefined;
    const content = JSON.parse(bytes.toString()) as Content & { version?: unknown };
    if (content.version === VERSION) return content;
    throw new Error(
      `${join(dataFolder.path, name)} is not in format ${VERSION}: upgrade Pollwright, or delete it`,
    );
  }

  async #save(): Promise<void> {
    const { dataFolder, log } = this.core;
    const hangs = this.#hangs.filter(({ jobs }) => jobs.length > 0);
    const remove = (name: string): Promise<void> => dataFolder.disk.remove(join(dataFolder.path, name));
    try {
      if (hangs.length === 0) await remove(HANG_LIST);
      else
        await dataFolder.replaceFile(
          HANG_LIST,
          Buffer.from(`${JSON.stringify({ version: VERSION, hangs })}\n`),
        );
      await remove(LATEST_HANG);
    } catch (err) {
      log.warn({ err }, `cannot store which jobs have hung: ${messageOf(dataFolder.explain(err))}`);
    }
  }
}
