import { ConfigError } from "../../base/errors.ts";
import { formatHeader, formatLabels, formatSample, type Labels } from "../../metrics/exposition.ts";
import type { Collector, Metrics } from "../../metrics/metrics.ts";
import type { Clock } from "../../time/clock.ts";
import type { SetGauge } from "../definition/define-job.ts";

const MOST_SERIES_PER_JOB = 100_000;
const LONGEST_LABELS = 4096;
const METRIC_NAME = /^[a-zA-Z_][a-zA-Z0-9_]{0,199}$/;
const DEFAULT_HELP = "A reading that a job set.";

interface Reading {
  readonly name: string;
  readonly key: string;
  readonly labelText: string;
  readonly owner: Map<string, Reading>;
  value: number;
  /** On the monotonic clock. */
  expiresAt: number;
}

/** What is wrong with a gauge's name, if anything. */
export function gaugeNameFault(name: string): string | undefined {
  if (typeof name !== "string" || !METRIC_NAME.test(name)) {
    return "a metric's name has up to 200 letters, digits and underscores, and does not start with a digit";
  }
  return name.startsWith("pollwright_")
    ? "names that start with pollwright_ are the worker's own"
    : undefined;
}

/** What is wrong with a gauge's label, if anything. */
export function labelFault(name: string, value: unknown): string | undefined {
  if (!METRIC_NAME.test(name) || name.startsWith("__")) {
    return `label "${name}": a label's name has letters, digits and underscores, and does not start with a digit or __`;
  }
  if (name === "job_name") return 'label "job_name": the worker sets it; choose another name';
  const isText = typeof value === "string" && !/\p{Cs}/u.test(value);
  return isText || ["number", "boolean", "bigint"].includes(typeof value)
    ? undefined
    : `label "${name}": its value must be text, a number or a boolean`;
}

/** The gauges that all jobs have set, by metric name. A stale one is never rendered. */
export class Readings implements Collector {
  readonly #families = new Map<string, { help: string; readings: Set<Reading> }>();

  constructor(
    readonly clock: Clock,
    private readonly metrics: Pick<Metrics, "has">,
  ) {}

  has(name: string): boolean {
    return this.#families.has(name);
  }

  add(reading: Reading, help: string): void {
    let family = this.#families.get(reading.name);
    if (!family) {
      if (this.metrics.has(reading.name))
        refuse(reading.name, "another metric has this name; choose another");
      this.#families.set(reading.name, (family = { help, readings: new Set() }));
    }
    family.readings.add(reading);
    reading.owner.set(reading.key, reading);
  }

  remove(reading: Reading): void {
    const family = this.#families.get(reading.name);
    if (!family?.readings.delete(reading)) return;
    reading.owner.delete(reading.key);
    if (family.readings.size === 0) this.#families.delete(reading.name);
  }

  *render(): Generator<string> {
    // Copies, because a series that is removed and set again during a scrape must not appear twice.
    for (const [name, { help, readings }] of [...this.#families]) {
      let header = formatHeader({ name, help }, "gauge");
      for (const reading of [...readings]) {
        if (reading.expiresAt <= this.clock.now()) this.remove(reading);
        if (!readings.has(reading)) continue;
        yield header + formatSample(name, reading.labelText, reading.value);
        header = "";
      }
    }
  }
}

/** One job's gauges. */
export class JobReadings {
  readonly #own = new Map<string, Reading>();

  constructor(
    private readonly all: Readings,
    private readonly jobLabelText: string,
    private readonly staleAfter: number,
  ) {}

  set(...[name, value, labels, options]: Parameters<SetGauge>): void {
    const number = toNumber(name, value);
    const labelText = labels ? labelTextOf(name, labels) : "";
    const key = labelText ? `${name}{${labelText}` : name;
    const reading = this.#own.get(key);
    if (Number.isNaN(number)) return reading && this.all.remove(reading);
    const expiresAt = this.all.clock.now() + this.staleAfter;
    if (reading) {
      reading.value = number;
      reading.expiresAt = expiresAt;
      return;
    }
    const fault = gaugeNameFault(name) ?? this.#roomFault();
    if (fault) refuse(name, fault);
    const allLabels = labelText ? `${this.jobLabelText},${labelText}` : this.jobLabelText;
    const fresh = { name, key, labelText: allLabels, owner: this.#own, value: number, expiresAt };
    this.all.add(fresh, options?.help || DEFAULT_HELP);
  }

  clear(): void {
    for (const reading of this.#own.values()) this.all.remove(reading);
  }

  #roomFault(): string | undefined {
    if (this.#own.size < MOST_SERIES_PER_JOB) return undefined;
    const now = this.all.clock.now();
    for (const reading of this.#own.values()) if (reading.expiresAt <= now) this.all.remove(reading);
    if (this.#own.size < MOST_SERIES_PER_JOB) return undefined;
    return `the job already has ${MOST_SERIES_PER_JOB} series: keep ids and times out of labels`;
  }
}

/** Frozen labels cannot change, so their text is worked out once. */
const frozenLabelTexts = new WeakMap<Labels, string>();

function labelTextOf(name: string, labels: Labels): string {
  const known = frozenLabelTexts.get(labels);
  if (known !== undefined) return known;
  // Prometheus sees one series whatever the order, and takes an empty label as an absent one.
  const entries = Object.entries(labels).filter(([, value]) => value !== "");
  for (const [label, value] of entries) {
    const fault = labelFault(label, value);
    if (fault) refuse(name, fault);
  }
  const text = formatLabels(Object.fromEntries(entries.sort(([one], [other]) => (one < other ? -1 : 1))));
  if (text.length > LONGEST_LABELS) refuse(name, `its labels pass ${LONGEST_LABELS} characters`);
  if (Object.isFrozen(labels)) frozenLabelTexts.set(labels, text);
  return text;
}

function toNumber(name: string, value: unknown): number {
  if (typeof value === "number") return value;
  if (value === null || value === undefined) return NaN;
  if (typeof value === "bigint" || typeof value === "boolean") return Number(value);
  return refuse(name, `its value must be a number, not ${typeof value === "string" ? "text" : typeof value}`);
}

function refuse(name: string, fault: string): never {
  throw new ConfigError(`gauge "${name}": ${fault}`);
}
