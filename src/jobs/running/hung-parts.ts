import { formatHeader, formatLabels, formatSample } from "../../metrics/exposition.ts";
import type { Collector } from "../../metrics/metrics.ts";
import type { Catalog, Job } from "../definition/job.ts";

const JOB_HUNG = {
  name: "pollwright_job_hung",
  help: "1 for a job that is paused because it hung a worker; absent otherwise.",
};
const OUTPUT_HUNG = { name: "pollwright_output_hung", help: JOB_HUNG.help.replace("a job", "an output") };
/** No job's name starts like this, so the records of hangs keep jobs and outputs in one list. */
const OUTPUT_PREFIX = "worker.output.";

/** A job, by its name, or an output, by its `outputId`. */
export type Part = Pick<Job, "name" | "file" | "resources">;

export function outputId(name: string): string {
  return OUTPUT_PREFIX + name;
}

/** The output's own name, if the id is an output's. */
export function outputOf(id: string): string | undefined {
  return id.startsWith(OUTPUT_PREFIX) ? id.slice(OUTPUT_PREFIX.length) : undefined;
}

export function describePart(id: string): string {
  return `${outputOf(id) === undefined ? "job" : "output"} "${outputOf(id) ?? id}"`;
}

export function partOf(catalog: Catalog, id: string): Pick<Part, "file"> | undefined {
  return catalog.get(id) ?? catalog.outputs?.find(({ name }) => outputId(name) === id);
}

/** The jobs and outputs that are paused because they hung a worker, each with where, such as "jobs/a.ts:3". */
export class HungParts implements Collector {
  /** Told when one is resumed or edited, so that what is stored can follow. */
  onLifted: ((id: string) => void) | undefined;
  readonly places = new Map<string, string>();
  /** For the watchdog: the outputs whose own `send` is under way, and the one whose code is on the stack. */
  readonly sending = new Set<string>();
  currentOutput: string | undefined;

  constructor(private readonly runsHere: (job: string) => boolean) {}

  /** Why it is paused, and what lifts the pause. */
  explain(id: string): string | undefined {
    const place = this.places.get(id);
    return (
      place &&
      `${describePart(id)} is paused because it hung a worker at ${place}: edit its file, or resume it`
    );
  }

  /** Says whether it had hung. */
  lift(id: string): boolean {
    if (!this.places.delete(id)) return false;
    this.onLifted?.(id);
    return true;
  }

  /** Calls an output's own code, so that the watchdog can tell whose a hang is. */
  async asOutput(id: string, work: () => unknown): Promise<unknown> {
    this.sending.add((this.currentOutput = id));
    // An error becomes a rejection, so the next line is always reached.
    const working = new Promise((resolve) => resolve(work()));
    this.currentOutput = undefined;
    return working.finally(() => this.sending.delete(id));
  }

  has(name: string): boolean {
    return name === JOB_HUNG.name || name === OUTPUT_HUNG.name;
  }

  *render(): Generator<string> {
    const ids = [...this.places.keys()];
    for (const [info, label, names] of [
      [JOB_HUNG, "job_name", ids.filter(this.runsHere)],
      [OUTPUT_HUNG, "output", ids.flatMap((id) => outputOf(id) ?? [])],
    ] as const) {
      if (names.length > 0) yield formatHeader(info, "gauge");
      for (const name of names) yield formatSample(info.name, formatLabels({ [label]: name }), 1);
    }
  }
}
