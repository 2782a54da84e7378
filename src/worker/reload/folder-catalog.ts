import { pathToFileURL } from "node:url";
import { messageOf } from "../../base/errors.ts";
import {
  checkSource,
  enterJobs,
  Faults,
  type JobSource,
  unknownJobFaults,
} from "../../jobs/definition/catalog.ts";
import { isSameDefinition } from "../../jobs/definition/declaration.ts";
import type { Catalog, Job } from "../../jobs/definition/job.ts";
import { checkOutputs, isOutput, type NamedOutput, twinOutputs } from "../../jobs/definition/outputs.ts";
import { currentThreadUrl } from "../../loader/import-user-module.ts";
import { unmark } from "../../loader/user-url.ts";
import type { Reactor } from "../../reactor/reactor.ts";
import type { Abortable } from "../../time/abort.ts";
import { inSlices } from "../../time/slices.ts";
import { haveSameFiles } from "./resource-files.ts";

interface Version {
  readonly exported: unknown;
  readonly jobs: readonly Job[];
  readonly outputs: readonly NamedOutput[];
  /** The modules that its jobs run on threads. */
  readonly threadModules: ReadonlySet<string>;
  /** True for a fleet under `keepGoing`, whose sound rows may run without the others. */
  readonly isDivisible: boolean;
  readonly lacksRows: boolean;
}

interface UpdateOptions {
  readonly signal: Abortable;
  /** Without it, thread modules are taken on trust. */
  readonly tryThreads: boolean;
}

/** The last good version of each job file. Together they are always a catalog without conflicts. */
export class FolderCatalog {
  catalog: Catalog = new Map();
  /** Those of the last update. */
  faults = new Faults();
  #good: ReadonlyMap<string, Version> | undefined;
  /** The files of which the last update took nothing. */
  readonly refused = new Set<string>();
  readonly #triedModules = new Set<string>();

  /** With `keepGoing`, the first update is like any other: a faulty file has no good version to run on. */
  constructor(
    private readonly reactor: Reactor,
    private readonly keepGoing = false,
  ) {
    if (keepGoing) this.#good = new Map();
  }

  /** Takes each file that is sound, and keeps the last good version of each that is not. */
  async update(sources: readonly JobSource[], options: UpdateOptions): Promise<void> {
    const versions = new Map<string, Version>();
    this.faults = new Faults();
    this.refused.clear();
    await inSlices(this.reactor.clock, this.#check(sources, versions));
    await this.#tryThreadModules(versions, options);
    if (this.#good) for (const file of this.refused) this.#holdBack(file, versions);
    const catalog = new Map<string, Job>();
    await inSlices(this.reactor.clock, this.#settle(versions, catalog));
    const outputs = [...versions.values()].flatMap((version) => version.outputs);
    this.#good = versions;
    this.catalog = Object.assign(catalog, {
      outputs,
      leftOut: this.keepGoing ? leftOut(sources, versions) : undefined,
    });
  }

  *#check(sources: readonly JobSource[], versions: Map<string, Version>): Generator<void> {
    for (const source of sources) {
      const { file, exported } = source;
      const good = this.#good?.get(file);
      if (good && good.exported === exported && !good.lacksRows) {
        versions.set(file, good);
        continue;
      }
      const jobs: Job[] = [];
      const threadModules = new Set<string>();
      for (const job of checkSource(source, this.faults)) {
        const running = this.catalog.get(job.name);
        jobs.push(running && isUnchanged(running, job) ? running : job);
        for (const [, { kind, key }] of job.resources) if (kind === "thread") threadModules.add(key);
        yield;
      }
      const outputs = checkOutputs(source, (fault) => this.faults.add(file, fault));
      const isDivisible = this.keepGoing && source.rowFaults !== undefined;
      const lacksRows = this.faults.has(file);
      // If no row is sound, the fault is most likely in the code.
      if (lacksRows && !(isDivisible && jobs.length > 0)) this.refused.add(file);
      versions.set(file, { exported, jobs, outputs, threadModules, isDivisible, lacksRows });
    }
  }

  /** Only a thread can tell whether its module loads. */
  async #tryThreadModules(
    versions: ReadonlyMap<string, Version>,
    { signal, tryThreads }: UpdateOptions,
  ): Promise<void> {
    for (const [file, version] of versions) {
      if (version === this.#good?.get(file) || this.refused.has(file)) continue;
      for (const path of version.threadModules) {
        const module = currentThreadUrl(pathToFileURL(path));
        if (this.#triedModules.has(module)) continue;
        try {
          if (tryThreads) await this.reactor.threads.run({ module, name: "", args: [] }, { signal });
          this.#triedModules.add(module);
        } catch (error) {
          this.faults.add(file, `cannot load the thread's module ${path}: ${unmark(messageOf(error))}`);
          this.refused.add(file);
        }
      }
    }
  }

  /** Holds back the edited files that conflict with others. That may bare more conflicts, so it goes round. */
  *#settle(versions: Map<string, Version>, catalog: Map<string, Job>): Generator<void> {
    const isEdited = ({ file }: { file: string }): boolean => versions.get(file) !== this.#good?.get(file);
    for (;;) {
      catalog.clear();
      const atFault = new Set<{ file: string }>();
      const jobs = [...versions.values()].flatMap((version) => version.jobs);
      for (const conflicts of enterJobs(jobs, catalog)) {
        for (const { job, other, describe, cause } of conflicts) {
          const otherIsAtFault = !isEdited(job) || (isEdited(other) && this.#intrudes(other, job));
          const [edited, kept] = otherIsAtFault ? [other, job] : [job, other];
          this.faults.add(edited.file, describe(edited, kept), cause);
          atFault.add(edited);
        }
        yield;
      }
      for (const job of atFault.size === 0 || !this.#good ? jobs : []) {
        for (const fault of unknownJobFaults(job, catalog)) {
          this.faults.add(job.file, fault);
          // One that lost its other job to an edit elsewhere runs on, and fails.
          if (isEdited(job)) atFault.add(job);
        }
        yield;
      }
      // Those that run now come first, so that an edited one is at fault.
      const outputs = [...versions.values()]
        .flatMap((version) => version.outputs)
        .sort((one, other) => Number(isEdited(one)) - Number(isEdited(other)));
      for (const { file, fault } of twinOutputs(outputs)) {
        this.faults.add(file, fault);
        atFault.add({ file });
      }
      if (atFault.size === 0 || !this.#good) return;
      for (const file of new Set(Array.from(atFault, (part) => part.file))) {
        const version = versions.get(file) as Version;
        const sound = version.isDivisible ? version.jobs.filter((job) => !atFault.has(job)) : [];
        if (sound.length > 0 && sound.length < version.jobs.length)
          versions.set(file, { ...version, jobs: sound, lacksRows: true });
        else this.#holdBack(file, versions);
      }
    }
  }

  /** Whether a job conflicts even with the version of another that runs now. */
  #intrudes(job: Job, { name }: Job): boolean {
    const running = this.catalog.get(name);
    if (!running || running.file === job.file) return false;
    return [...enterJobs([running, job], new Map())].flat().length > 0;
  }

  #holdBack(file: string, versions: Map<string, Version>): void {
    const good = this.#good?.get(file);
    this.refused.add(file);
    if (good) versions.set(file, good);
    else versions.delete(file);
  }
}

function leftOut(sources: readonly JobSource[], versions: ReadonlyMap<string, Version>): Catalog["leftOut"] {
  const lacking = sources.filter(({ file }) => versions.get(file)?.lacksRows ?? true);
  return new Map(
    lacking.map(({ file, group, exported, rowFaults }) => {
      const declared = [exported, versions.get(file)?.exported]
        .flat()
        .filter((each) => each && !isOutput(each));
      const names = declared.map((each) => String((each as { name?: string }).name ?? group));
      // A fleet with no row to go by may have any name.
      return [file, rowFaults && names.length === 0 ? "any" : exported ? names : [group, ...names]] as const;
    }),
  );
}

/** A job that is known to be the same stays the same object, and so nothing disturbs it. */
function isUnchanged(running: Job, loaded: Job): boolean {
  return (
    running.file === loaded.file &&
    isSameDefinition(running.definition, loaded.definition) &&
    running.resources.every(([, resource], at) =>
      haveSameFiles(resource, loaded.resources[at]?.[1] ?? resource),
    )
  );
}
