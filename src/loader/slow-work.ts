// A job file declares its jobs without waiting, and yet a driver may first have to read thousands of files.
// In a reload that would hold up the running jobs. So the work is put off, and the file is loaded again after it.
import { ConfigError } from "../base/errors.ts";

const MOST_STEPS_AT_ONCE = 100;

interface Work {
  /** The steps that are left, if any are. */
  rest?: Generator<unknown> | undefined;
  failure?: Error;
}

// Node keeps one set of modules for the whole program, so these are kept once too.
const works = new Map<string, Work>();
const loads = { first: 0, reload: 0 };

/** If it rises while jobs are declared, they must be declared again. */
export let timesPutOff = 0;

/**
 * Runs a generator's steps, once for each `key` in a load of the jobs. In a reload it throws if they are many:
 * the worker then takes the rest between runs, and loads the job's file again.
 */
export function oncePerLoad(key: string, steps: Generator<unknown>): void {
  // Jobs that come from no folder are declared in one go.
  if (works.size === 0) queueMicrotask(() => loads.first + loads.reload > 0 || works.clear());
  const work = works.get(key) ?? { rest: steps };
  const most = loads.reload === 0 ? Infinity : works.has(key) ? 0 : MOST_STEPS_AT_ONCE;
  works.set(key, work);
  for (let taken = 0; work.rest && taken < most; taken++) takeStep(work);
  if (work.failure) throw work.failure;
  if (!work.rest) return;
  timesPutOff++;
  throw new ConfigError(`${key} is still being read`);
}

export async function whileLoading<Value>(
  kind: keyof typeof loads,
  loading: () => Promise<Value>,
): Promise<Value> {
  loads[kind]++;
  works.clear();
  try {
    return await loading();
  } finally {
    loads[kind]--;
    works.clear();
  }
}

export function* putOffSteps(): Generator<void> {
  for (const work of works.values()) while (work.rest) yield takeStep(work);
}

function takeStep(work: Work): void {
  try {
    if (work.rest?.next().done) work.rest = undefined;
  } catch (error) {
    work.rest = undefined;
    work.failure = error as Error;
  }
}
