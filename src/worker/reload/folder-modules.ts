import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { fileStampSync } from "../../base/file-stamp.ts";
import type { JobSource } from "../../jobs/definition/catalog.ts";
import { type JobFile, listJobFiles, loadJobFile } from "../../jobs/definition/job-folder.ts";
import { currentUrl, userModules } from "../../loader/import-user-module.ts";
import { putOffSteps, timesPutOff, whileLoading } from "../../loader/slow-work.ts";
import { isModuleFile, realFile } from "../../loader/source-file.ts";
import { asFleet } from "../../tables/fleet.ts";
import type { Abortable } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import { followFiles, isOutdated, markCurrent } from "./resource-files.ts";

/** A job folder's modules: it knows when they are out of date, and imports the current ones. */
export class FolderModules {
  #places: readonly JobFile[] = [];
  #realFiles = new Map<string, string>();
  /** Node keeps a helper that no job imports just now, so it must be renewed before one does again. */
  #everNeeded = new Set<string>();
  /** The fleets' sheets, each with its stamp from before it was last read. */
  #sheets = new Map<string, string>();
  #imported = "";
  /** The URLs of the modules at the last import, if there has been one. */
  #loaded: ReadonlySet<string> | undefined;

  constructor(
    readonly folder: string,
    private readonly clock: Clock,
  ) {}

  /** Every path that the jobs rest on. */
  paths(): Set<string> {
    return new Set([...userModules().pathsBehind(this.#realFiles.values()), ...this.#sheets.keys()]);
  }

  /** Looks at the disk, and says whether anything differs from the last import. Throws a `ConfigError`. */
  async refresh(): Promise<boolean> {
    const imported = this.#imported;
    // A folder that was unreadable for a while counts as changed when it is back.
    this.#imported = "";
    this.#places = await listJobFiles(this.folder);
    this.#imported = imported;
    await inSlices(this.clock, this.#refresh());
    const isSheetEdited = [...this.#sheets].some(([path, stamp]) => fileStampSync(path) !== stamp);
    return isSheetEdited || this.#versions() !== imported;
  }

  /** Node remembers a module's failure, whose cause may be gone: a package may have been installed. */
  forgetFailures(hasFailed: (file: string) => boolean): void {
    const graph = userModules();
    const below = (failed: boolean): Set<string> =>
      graph.below(
        [...this.#realFiles].filter(([file]) => hasFailed(file) === failed).map(([, real]) => real),
      );
    const sound = below(false);
    graph.renew([...below(true)].filter((file) => isModuleFile(file) && !sound.has(file)));
  }

  import(signal: Abortable): Promise<JobSource[]> {
    return whileLoading(this.#loaded ? "reload" : "first", () => this.#importCurrent(signal));
  }

  async #importCurrent(signal: Abortable): Promise<JobSource[]> {
    const outdated = new Set<string>();
    let sources = await this.#import(signal, outdated);
    if (outdated.size > 0) {
      // A helper declared the resource, and there is no telling which.
      userModules().renew([...userModules().below(outdated)].filter(isModuleFile));
      sources = await this.#import(signal);
    }
    this.#noteNeeded();
    this.#imported = this.#versions();
    this.#loaded = new Set([...this.#everNeeded].map(currentUrl));
    return sources;
  }

  /** Adds to `outdated` the job files with a resource that is older than one of its files. */
  async #import(signal: Abortable, outdated?: Set<string>): Promise<JobSource[]> {
    const putOffBefore = timesPutOff;
    const loading: Promise<JobSource>[] = [];
    await inSlices(this.clock, this.#startImports(loading, signal));
    const sources = await Promise.all(loading);
    await inSlices(this.clock, this.#readFleets(sources));
    if (timesPutOff > putOffBefore) {
      await inSlices(this.clock, putOffSteps());
      // No running job uses a module that is new in this reload, so all of those can be loaded again.
      const modules = [...userModules().below(this.#realFiles.values())].filter(isModuleFile);
      userModules().renew(modules.filter((file) => !this.#loaded?.has(currentUrl(file))));
      return this.#import(signal, outdated);
    }
    await inSlices(this.clock, this.#followFiles(sources, outdated));
    return sources;
  }

  *#startImports(loading: Promise<JobSource>[], signal: Abortable): Generator<number> {
    for (const place of this.#places) yield loading.push(loadJobFile(place, { signal }));
  }

  /** Puts the jobs of each fleet's sheet, as it is now, in the place of the fleet. */
  *#readFleets(sources: JobSource[]): Generator<void> {
    const sheets = new Map<string, string>();
    for (const [at, { exported, ...place }] of sources.entries()) {
      const fleet = asFleet(exported);
      if ("error" in place && mayBeFleet(place.file)) sources[at] = { ...place, rowFaults: [] };
      if (!fleet) continue;
      if (!sheets.has(fleet.path)) sheets.set(fleet.path, fileStampSync(fleet.path));
      try {
        const { jobs, faults } = yield* fleet.read();
        sources[at] = { ...place, exported: jobs, rowFaults: faults };
      } catch (error) {
        sources[at] = { ...place, error, rowFaults: [] };
      }
    }
    this.#sheets = sheets;
  }

  *#refresh(): Generator<void> {
    const realFiles = new Map<string, string>();
    for (const { file } of this.#places) yield void realFiles.set(file, realFile(file) ?? resolve(file));
    this.#realFiles = realFiles;
    this.#noteNeeded();
    yield* userModules().refresh(this.#everNeeded);
  }

  #noteNeeded(): void {
    this.#everNeeded = userModules().below([...this.#everNeeded, ...this.#realFiles.values()]);
  }

  *#followFiles(sources: readonly JobSource[], outdated: Set<string> | undefined): Generator<void> {
    for (const source of sources) {
      const module = this.#realFiles.get(source.file) as string;
      for (const [resource, versions] of followFiles(source, module)) {
        if (outdated && isOutdated(resource, versions)) outdated.add(module);
        else markCurrent(resource, versions);
        yield;
      }
    }
  }

  #versions(): string {
    const graph = userModules();
    return JSON.stringify([...this.#realFiles].map(([file, real]) => [file, real, graph.versionOf(real)]));
  }
}

/** Of a file that does not load, only its text can tell. */
function mayBeFleet(file: string): boolean {
  try {
    return /\bfleet\s*[(<]/.test(readFileSync(file, "utf8"));
  } catch {
    return false;
  }
}
