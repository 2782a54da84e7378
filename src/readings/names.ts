import * as z from "zod";
import { ConfigError } from "../base/errors.ts";
import { isRecord } from "../base/options.ts";
import { formatLabels, labelFault as expositionLabelFault, type Labels } from "../metrics/exposition.ts";

const READING_NAME = /^[a-zA-Z_][a-zA-Z0-9_]{0,199}$/;
const LONGEST_LABELS = 4096;

/** What is wrong with a reading's name, if anything. */
export function readingNameFault(name: string): string | undefined {
  if (typeof name !== "string" || !READING_NAME.test(name)) {
    return "a metric's name has up to 200 letters, digits and underscores, and does not start with a digit";
  }
  return name.startsWith("pollwright_")
    ? "names that start with pollwright_ are the worker's own"
    : undefined;
}

/** What is wrong with a reading's label, if anything. */
export function labelFault(name: string, value: unknown): string | undefined {
  if (name === "job_name") return 'label "job_name": the worker sets it; choose another name';
  return expositionLabelFault(name, value);
}

/** The schema of an option that holds labels. */
export const labelsOption = z
  .custom<Labels>(isRecord, 'must be an object, such as { site: "north" }')
  .superRefine((labels, context) => {
    for (const [name, value] of Object.entries(isRecord(labels) ? labels : {})) {
      const fault = labelFault(name, value);
      if (fault) context.addIssue(fault);
    }
  });

/** Sorted text, without empty labels: Prometheus ignores their order, and takes an empty one as absent. */
export function normalLabels(labels: Labels): Record<string, string> {
  const entries = Object.entries(labels).filter(([, value]) => value !== "");
  for (const [name, value] of entries) {
    const fault = labelFault(name, value);
    if (fault) throw new ConfigError(fault);
  }
  entries.sort(([one], [other]) => (one < other ? -1 : 1));
  return Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
}

/** Frozen labels cannot change, so their text is worked out once. */
const frozenLabelTexts = new WeakMap<Labels, string>();

/** The same text for labels that mean the same. Throws a `ConfigError`. */
export function labelKey(labels: Labels): string {
  const known = frozenLabelTexts.get(labels);
  if (known !== undefined) return known;
  const text = formatLabels(normalLabels(labels));
  if (text.length > LONGEST_LABELS) throw new ConfigError(`its labels pass ${LONGEST_LABELS} characters`);
  if (Object.isFrozen(labels)) frozenLabelTexts.set(labels, text);
  return text;
}
