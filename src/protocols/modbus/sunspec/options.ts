import * as z from "zod";
import { ConfigError } from "../../../base/errors.ts";
import { isRecord, namesOf, optionsSchema, parseOptions } from "../../../base/options.ts";
import { integerOption, prefixOption } from "../../../points/options.ts";
import { pathOf } from "../../../tables/table-file.ts";
import { LAST_ADDRESS, MOST_REGISTERS } from "../points/point.ts";
import { type Definition, isFile, modelsWith } from "./definitions.ts";
import type { ReadSettings } from "./device-reader.ts";
import { END_OF_CHAIN, HEADER_SIZE } from "./discovery.ts";

const MOST_DEFINITIONS = 1000;
/** It leaves room for the longest name of a reading. */
const LONGEST_PREFIX = 40;

/** The options of `pollSunSpec` that decide what is read and how. */
export interface SunSpecOptions {
  /** The ids of the models to read, such as `[1, 103]`. Default: all that have a definition. */
  models?: readonly number[] | undefined;
  /** More models, each as the path or URL of its JSON file, or as that file's content. */
  definitions?: readonly Definition[] | undefined;
  /** The wire address of the marker, for a device that has it at none of 40000, 0 and 50000. */
  base?: number | undefined;
  /** Starts the name of each metric. Default `"sunspec_"`. */
  prefix?: string | undefined;
  /** The most registers in one request. Default 125. */
  maxRegisters?: number | undefined;
}

const shape = {
  models: z
    .array(integerOption(1, END_OF_CHAIN - 1), "must be a list of model ids, such as [1, 103]")
    .min(1, "must name at least one model; leave it out to read all")
    .optional(),
  definitions: z
    .array(
      z.custom<Definition>(
        (value) => typeof value === "string" || isRecord(value),
        "must be the path or URL of a JSON file, or its content",
      ),
      'must be a list, such as [new URL("./_model_307.json", import.meta.url)]',
    )
    .max(MOST_DEFINITIONS)
    .optional(),
  base: integerOption(0, LAST_ADDRESS - 1).optional(),
  prefix: prefixOption
    .max(LONGEST_PREFIX)
    .refine(
      (prefix) => !prefix.startsWith("pollwright_"),
      "names that start with pollwright_ are the worker's own",
    )
    .default("sunspec_"),
  maxRegisters: integerOption(HEADER_SIZE, MOST_REGISTERS).default(MOST_REGISTERS),
} satisfies Record<keyof SunSpecOptions, z.ZodType>;

export const SUNSPEC_OPTION_NAMES: readonly (keyof SunSpecOptions)[] = namesOf(shape);
const schema = optionsSchema(shape);

export interface SunSpecSettings extends ReadSettings {
  readonly prefix: string;
}

/** Checks the options and reads the definitions. Throws a `ConfigError` with all faults. */
export function parseSunSpecSettings(options: SunSpecOptions): SunSpecSettings {
  const { models: wanted, definitions, ...rest } = parseOptions(schema, options);
  const models = modelsWith(definitions);
  const undefinedIds = wanted?.filter((id) => !models.has(id)) ?? [];
  if (undefinedIds.length > 0)
    throw new ConfigError(
      undefinedIds.map((id) => `models: model ${id} is not built in: add its JSON file to definitions`),
    );
  return { ...rest, models, wanted };
}

/** The files that even faulty options name, so that a watched job reloads when one is mended. */
export function definitionFiles({ definitions }: SunSpecOptions): string[] {
  return Array.isArray(definitions) ? definitions.filter(isFile).map(pathOf) : [];
}
