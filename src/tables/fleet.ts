import { ConfigError, faultsOf } from "../base/errors.ts";
import { fileStampSync } from "../base/file-stamp.ts";
import { optionsSchema, parseOptions } from "../base/options.ts";
import { declaredAt } from "../jobs/definition/declaration.ts";
import { sendReport } from "../loader/reports.ts";
import { hashOfFile, realFile } from "../loader/source-file.ts";
import { placesIn } from "../loader/stack-places.ts";
import { type FleetRow, type NamedRow, readNamedRows } from "./named-rows.ts";
import { type SheetOptions, sheetOptionsShape } from "./sheet.ts";
import { atOnce } from "./steps.ts";
import { pathOf, readTableFile } from "./table-file.ts";

type JobsOfRow<Job> = Job | readonly Job[] | undefined;

const MOST_FAULTS = 10;
const optionsOfFleet = optionsSchema(sheetOptionsShape);
const fleets = new WeakMap<object, Fleet>();

/** An array with the jobs that `makeJob` gives for each row of a CSV, TSV or xlsx file: one, several or none. */
export function fleet<Job extends object, Column extends string = string>(
  file: string | URL,
  makeJob: (row: FleetRow<Column>) => JobsOfRow<Job>,
  options: SheetOptions = {},
): Job[] {
  if (!(file instanceof URL || typeof file === "string") || typeof makeJob !== "function")
    throw new ConfigError('write fleet(new URL("./_meters.csv", import.meta.url), (row) => ...)');
  const declared = new Fleet(pathOf(file), makeJob, parseOptions(optionsOfFleet, options));
  const [caller] = placesIn(String(new Error().stack));
  // The sheet is read only when needed, so that a worker can read a large one in slices, between runs.
  const jobs = lazyArray(() => {
    if (caller) reloadWith(caller.file, declared.path);
    const { jobs, faults } = atOnce(declared.read());
    if (faults.length > 0) throw new ConfigError(faults);
    return jobs;
  });
  fleets.set(jobs, declared);
  return jobs as Job[];
}

/** The fleet, if that is what a file exports. */
export function asFleet(exported: unknown): Fleet | undefined {
  return fleets.get(exported as object);
}

/** The jobs of a sheet's sound rows, and the faults of the others. */
interface SheetJobs {
  readonly jobs: object[];
  readonly faults: readonly string[];
}

/** A sheet and its jobs. A row that stays the same keeps its very jobs, so a reload leaves them alone. */
export class Fleet {
  #lastRead: (SheetJobs & { stamp: string }) | undefined;
  /** The sound rows of the last read. */
  #byContent = new Map<string, object[]>();

  constructor(
    readonly path: string,
    private readonly makeJob: (row: FleetRow) => JobsOfRow<object>,
    private readonly options: SheetOptions,
  ) {}

  /** The sheet as it is now, in small steps. Throws a `ConfigError` if it cannot be read at all. */
  *read(): Generator<void, SheetJobs> {
    const stamp = fileStampSync(this.path);
    // The cause of a fault may lie outside the sheet.
    if (this.#lastRead?.stamp === stamp && this.#lastRead.faults.length === 0) return this.#lastRead;
    try {
      const rows = yield* readNamedRows(readTableFile(this.path), this.options);
      const { jobs, faults } = yield* this.#declare(rows);
      this.#lastRead = { stamp, jobs, faults: this.#listed(faults) };
      return this.#lastRead;
    } catch (error) {
      throw new ConfigError(this.#listed(faultsOf(error)));
    }
  }

  #listed(faults: readonly string[]): string[] {
    const more = faults.length > MOST_FAULTS ? [`and ${faults.length - MOST_FAULTS} more faults`] : [];
    return [...faults.slice(0, MOST_FAULTS), ...more].map((fault) => `${this.path}: ${fault}`);
  }

  *#declare(rows: Iterable<NamedRow>): Generator<void, SheetJobs> {
    const faults: string[] = [];
    const made: { place: string; content: string; jobs: object[]; isNew: boolean }[] = [];
    for (const { place, cells, fault } of rows) {
      try {
        if (fault) throw new ConfigError(fault);
        const content = JSON.stringify(cells);
        const known = this.#byContent.get(content);
        made.push({ place, content, jobs: known ?? this.#jobsOf(cells), isNew: !known });
      } catch (error) {
        faults.push(...faultsOf(error).map((each) => `${place}: ${each}`));
      }
      yield;
    }
    // Known rows go first: a new row above one must not take its name to another device.
    const placeOfName = new Map<unknown, string>();
    const sound = new Set<(typeof made)[number]>();
    for (const row of [...made.filter(({ isNew }) => !isNew), ...made.filter(({ isNew }) => isNew)]) {
      const names = row.jobs.map((job) => (job as { name?: unknown }).name).filter(Boolean);
      const taken = names.find((name) => placeOfName.has(name) || !placeOfName.set(name, row.place));
      if (taken === undefined) sound.add(row);
      else
        faults.push(
          `${row.place}: the name ${JSON.stringify(taken)} is also on ${placeOfName.get(taken)}: change one`,
        );
      yield;
    }
    const jobs: object[] = [];
    this.#byContent = new Map();
    for (const row of made.filter((each) => sound.has(each))) {
      this.#byContent.set(row.content, row.jobs);
      for (const job of row.jobs) yield void jobs.push(declaredAt(job, this.path, row.place));
    }
    return { jobs, faults: faults.sort((one, other) => rowNumber(one) - rowNumber(other)) };
  }

  #jobsOf(cells: FleetRow): object[] {
    const made: unknown[] = [this.makeJob(cells) ?? []].flat();
    if (made.every((job) => typeof job === "object" && job !== null && !(job instanceof Promise)))
      return made as object[];
    throw new ConfigError(
      "the function must return a job, an array of jobs or undefined, and cannot be async",
    );
  }
}

function rowNumber(fault: string): number {
  return Number(/\d+/.exec(fault)?.[0]);
}

/** A module that has looked into its fleet may have built on what it saw, so an edit of the sheet loads it anew. */
function reloadWith(module: string, sheet: string): void {
  const found = realFile(sheet);
  sendReport({ file: realFile(module) ?? module, asked: sheet, found });
  if (found) sendReport({ file: found, hash: hashOfFile(found) });
}

/** An array that is filled when it is first used. */
function lazyArray(read: () => readonly object[]): object[] {
  const array: object[] = [];
  let isFilled = false;
  const filled = (): object[] => {
    if (!isFilled) Object.assign(array, read());
    isFilled = true;
    return array;
  };
  return new Proxy(array, {
    get: (_, key) => Reflect.get(filled(), key) as unknown,
    // Module loaders look for `__esModule`, which is no use of the jobs.
    has: (_, key) => key !== "__esModule" && Reflect.has(filled(), key),
    ownKeys: () => Reflect.ownKeys(filled()),
    getOwnPropertyDescriptor: (_, key) => Reflect.getOwnPropertyDescriptor(filled(), key),
  });
}
