import * as z from "zod";
import { toJson } from "../base/json.ts";
import { isRecord } from "../base/options.ts";
import { suggest } from "../base/suggest.ts";
import type { Labels } from "../metrics/exposition.ts";
import { labelsOption } from "../readings/names.ts";
import type { ReadingKind } from "../readings/reading.ts";

/** A 64-bit integer past 2^53 is a bigint. */
export type PointValue = number | bigint | boolean | string;

/** What a point has in any protocol: how its raw value becomes a reading. */
export interface PointOptions {
  /** The value is raw × `scale` + `offset`. */
  scale?: number | undefined;
  offset?: number | undefined;
  /** The decimals to keep. Default: all. */
  round?: number | undefined;
  /** Names for its numbers, such as `{ 0: "off", 2: "running" }`. The result has the name. */
  states?: Readonly<Record<number, string>> | undefined;
  /** The reading's name. Default: the point's name. Points that share one need different `labels`. */
  metric?: string | undefined;
  /** `"counter"` for a total that the device keeps. Default `"gauge"`. */
  kind?: ReadingKind | undefined;
  /** `false` lets a counter pass on whatever it reads. By default a 0 or a brief fall gives no reading. */
  guard?: boolean | undefined;
  /** The value at which a counter starts again from 0, after scaling, such as `2 ** 32`. */
  wrapsAt?: number | undefined;
  labels?: Labels | undefined;
  help?: string | undefined;
  /** The unit of measure, such as `"kWh"`. The reading carries it, and it ends the help text. */
  unit?: string | undefined;
}

const LONGEST_LABELS = 1000;
const MOST_STATES = 1000;
const LONGEST_STATE = 200;

/** One of some words, with a suggestion for any other. */
export function wordOption<Word extends string>(words: readonly Word[]): z.ZodType<Word> {
  return z.enum(words, {
    error: ({ input }) =>
      typeof input === "string"
        ? `"${input}" is unknown: ${suggest(input, words)}`
        : `must be one of ${words.join(", ")}`,
  });
}

export function integerOption(least: number, greatest: number): z.ZodType<number> {
  return z.custom<number>(
    (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= greatest,
    `must be a whole number from ${least} to ${greatest}`,
  );
}

const statesOption = z.custom<Readonly<Record<number, string>>>().superRefine((states, context) => {
  const entries: [string, unknown][] = isRecord(states) ? Object.entries(states) : [];
  if (entries.length === 0 || entries.length > MOST_STATES)
    return context.addIssue(`must name 1 to ${MOST_STATES} numbers, such as { 0: "off", 2: "running" }`);
  for (const [number, name] of entries) {
    if (!/^-?\d{1,15}$/.test(number))
      context.addIssue(`"${number}" must be a whole number, as in { 0: "off" }`);
    else if (typeof name !== "string" || name === "" || name.length > LONGEST_STATE)
      context.addIssue(`the name of ${number} must be text of 1 to ${LONGEST_STATE} characters`);
  }
});

/** For a protocol to spread into the schema of its own points. */
export const pointOptionsShape = {
  scale: z
    .number()
    .refine((scale) => scale !== 0, "0 would make every value 0: use 1 for no scaling")
    .optional(),
  offset: z.number().optional(),
  round: integerOption(0, 15).optional(),
  states: statesOption.optional(),
  metric: z.string().optional(),
  kind: wordOption<ReadingKind>(["gauge", "counter"]).optional(),
  guard: z.boolean().optional(),
  wrapsAt: z.number().positive("must be a number above 0, such as 2 ** 32").optional(),
  labels: labelsOption
    .refine((labels) => toJson(labels).length <= LONGEST_LABELS, `they pass ${LONGEST_LABELS} characters`)
    .optional(),
  help: z.string().optional(),
  unit: z.string().optional(),
} satisfies Record<keyof PointOptions, z.ZodType>;

export const prefixOption = z
  .string()
  .regex(/^([a-zA-Z_]\w*)?$/, 'must be the start of a metric\'s name, such as "boiler_"');

/** What a point's result holds for a value: the name of its state if it has one, and else the value. */
export function resultOf(states: PointOptions["states"], value: PointValue | null): PointValue | null {
  return states === undefined || value === null ? value : (states[Number(value)] ?? value);
}
