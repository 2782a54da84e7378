// From a job's options to its points. Names are looked up here, once, so a poll knows nothing of MIB files.
import * as z from "zod";
import {
  checkPoints,
  ConfigError,
  type DriverPointOptions,
  type Duration,
  durationOption,
  optionsSchema,
  parseOptions,
  type Plan,
  type PointSpec,
  suggest,
  wordOption,
} from "../../../points/index.ts";
import { optionsShape, type SnmpOptions } from "../client/options.ts";
import { type MibObject, Mibs } from "../mib/mibs.ts";
import { instanceOf, mibsAt, orNothing, referenceTo } from "../variables.ts";
import { PROFILE_NAMES, type ProfileName, PROFILES, Recipe } from "./profiles.ts";
import { labelNamesOf, type Lookup, type Pattern, type RowScheme, type Source } from "./rows.ts";
import { type Address, specFor } from "./typing.ts";

const MOST_LOOKUPS = 8;
const RESERVED_LABELS = ["index", "value", "state", "job", "instance"];

export interface SnmpPoint extends DriverPointOptions {
  /** One value, as `"1.3.6.1.2.1.1.3.0"` or `"sysUpTime"`; or a column, as `"1.3.6.1.2.1.2.2.1.14.*"` or `"IF-MIB::ifInErrors"`. */
  oid: string;
  /** For a column: labels, each from another column. */
  labelBy?: Readonly<Record<string, string>> | undefined;
  /** For a column: keeps the rows where each label or column has this value, one of these, or a match. */
  where?: Readonly<Record<string, Pattern>> | undefined;
}

export interface PlanOptions extends Pick<SnmpOptions, "mibs"> {
  profiles?: readonly ProfileName[] | undefined;
  points?: Readonly<Record<string, string | SnmpPoint>> | undefined;
  /** Starts each reading's name. */
  prefix?: string | undefined;
  /** As a point's `where`, for each column that has the label, or has the same index as the column. */
  where?: SnmpPoint["where"];
  /** How often `labelBy` and `where` read their columns, unless the device restarts or its rows change. Default `"5m"`. */
  labelsEvery?: Duration | undefined;
}

export interface SnmpPlan extends Plan<Address> {
  readonly prefix: string | undefined;
  readonly labelsEvery: number;
  readonly profiles: readonly ProfileName[];
}

const one = z.union([z.string(), z.number(), z.instanceof(RegExp)]);
const few = (record: object): boolean => Object.keys(record).length <= MOST_LOOKUPS;
const whereOption = z
  .record(z.string(), z.union([one, z.array(one)], "must be text, a number, a RegExp, or a list of them"))
  .refine(few, `may have up to ${MOST_LOOKUPS} entries`)
  .optional();
const fields = {
  oid: z.union(
    [z.string(), z.instanceof(Recipe)],
    'must be text, such as "1.3.6.1.2.1.1.3.0" or "IF-MIB::ifInErrors"',
  ),
  labelBy: z.record(z.string(), z.string()).refine(few, `may have up to ${MOST_LOOKUPS} labels`).optional(),
  where: whereOption,
};
const planSchema = optionsSchema({
  profiles: z.array(wordOption(PROFILE_NAMES), 'must be a list, such as ["interfaces"]').default([]),
  points: z
    .record(z.string(), z.unknown(), 'must be an object, such as { uptime_seconds: "sysUpTime" }')
    .default({}),
  prefix: z.string().optional(),
  mibs: optionsShape.mibs,
  where: whereOption,
  labelsEvery: durationOption(0).default(300_000),
} satisfies Record<keyof PlanOptions, z.ZodType>);

export const PLAN_OPTIONS = Object.keys(planSchema.shape) as (keyof PlanOptions)[];

export function planFor(options: PlanOptions, watch: (path: string) => void): SnmpPlan {
  const { profiles, prefix, labelsEvery, ...given } = parseOptions(planSchema, options);
  const all = Object.assign({}, ...profiles.map((name) => PROFILES[name]), given.points) as object;
  if (Object.keys(all).length === 0)
    throw new ConfigError('give it points, or profiles such as ["interfaces"]');
  const locator = new Locator(mibsAt(given.mibs), given.where ?? {});
  try {
    const points = checkPoints({ points: all, prefix }, { fields, locate: (point) => locator.locate(point) });
    const [unused] = locator.unusedFilters;
    if (unused)
      throw new ConfigError(
        `where: no column has "${unused}" as a label, or in its table: ${suggest(unused, [...locator.labelNames])}`,
      );
    return { points, prefix, labelsEvery, profiles, warnings: [...locator.warnings] };
  } catch (error) {
    locator.mibs.folders.forEach(watch);
    throw error;
  } finally {
    locator.mibs.files.forEach(watch);
  }
}

type Given = DriverPointOptions & Omit<SnmpPoint, "oid"> & { oid: string | Recipe };
type Located = Source & { readonly object: MibObject | undefined; readonly isColumn: boolean };

/** Profiles do not depend on the user's MIBs. */
const STANDARD = new Mibs();

class Locator {
  readonly warnings = new Set<string>();
  readonly labelNames = new Set<string>();
  readonly unusedFilters: Set<string>;
  readonly #schemes = new Map<string, RowScheme>();

  constructor(
    readonly mibs: Mibs,
    private readonly filters: Record<string, Pattern>,
  ) {
    this.unusedFilters = new Set(Object.keys(filters));
  }

  locate({ oid, labelBy, where, ...given }: Given): PointSpec<Address> {
    const recipe = oid instanceof Recipe ? oid : undefined;
    const mibs = recipe ? STANDARD : this.mibs;
    const sources = (recipe?.from ?? [oid as string]).map((text) => this.#source(text, mibs)) as [Located];
    const [{ object, isColumn, key }] = sources;
    if (!isColumn && (labelBy ?? where))
      throw new ConfigError(
        `${labelBy ? "labelBy" : "where"}: ${key} is one value: end it with .* for a column`,
      );
    const lookups = Object.entries(recipe?.labelBy ?? labelBy ?? {}).map(
      ([label, columns]: [string, string | readonly string[]]) =>
        [label, [columns].flat().map((text) => this.#column(text, mibs))] as const,
    );
    const rows = isColumn
      ? this.#scheme(sources[0], lookups, where ?? {}, recipe ? undefined : given)
      : undefined;
    const { units, description } = (!recipe && object?.definition) || {};
    const described = {
      where: `${object ? `${object.name} at ` : ""}${key}${isColumn ? ".*" : ""}`,
      rowLabels: rows && labelNamesOf(rows),
      help: description
        ?.replace(/\s+/g, " ")
        .trim()
        .replace(/(?<=\.) [A-Z].*/, "")
        .slice(0, 200),
      unit: units?.replace(/\s+/g, " "),
    };
    const times = recipe?.times ? this.#column(recipe.times, mibs) : undefined;
    return specFor({ sources, rows, recipe, times, given, described }, undefined);
  }

  #source(text: string, mibs: Mibs): Located {
    const isStarred = text.trim().endsWith(".*");
    const reference = referenceTo(text.trim().replace(/\.\*$/, ""), mibs);
    const { object, hasInstance } = reference;
    const kind = object?.kind();
    const holdsValues = kind === "scalar" || kind === "column";
    if (object && !holdsValues && !hasInstance && !(isStarred && kind === "node"))
      throw new ConfigError(
        `${object.name} is a ${kind}, which has no value: "pollwright snmp mib ${object.module.name}" lists the scalars and columns`,
      );
    const isColumn = isStarred || (kind === "column" && !hasInstance);
    const oid = isColumn ? reference.oid : instanceOf(reference);
    const index = object && isColumn && !hasInstance ? this.#indexOf(object) : [];
    const syntax = holdsValues ? object?.syntax() : undefined;
    return { oid, key: oid.join("."), syntax, index, object, isColumn };
  }

  #indexOf(object: MibObject): Source["index"] {
    try {
      return object.index();
    } catch (error) {
      this.warnings.add(`the index of ${object.name} is not split into labels: ${(error as Error).message}`);
      return [];
    }
  }

  /** Numbers stand for a column here, with or without their `.*`. */
  #column(text: string, mibs: Mibs): Source {
    const source = this.#source(text, mibs);
    if (source.object && !source.isColumn)
      throw new ConfigError(`${text} is one value, where a column is needed`);
    return source;
  }

  /** `given` is absent for a profile, which makes no labels of the parts of an index. */
  #scheme(
    { index }: Source,
    labelBy: RowScheme["labelBy"],
    own: Record<string, Pattern>,
    given?: DriverPointOptions,
  ): RowScheme {
    const taken = [
      ...RESERVED_LABELS,
      ...labelBy.map(([label]) => label),
      ...Object.keys(given?.labels ?? {}),
    ];
    const partLabels = index.map(({ name }) => {
      const label = name.replace(/-|^(?=\d)/g, "_");
      return given && !taken.includes(label) && taken.push(label) ? label : undefined;
    });
    const labels = labelNamesOf({ index, partLabels, labelBy });
    for (const label of labels) this.labelNames.add(label);
    const subjectOf = (key: string): string | Lookup | undefined => {
      if (labels.includes(key)) return labelBy.find(([label]) => label === key)?.[1] ?? key;
      const column = () => [this.#column(key, this.mibs)];
      return /::|\./.test(key) ? column() : /[A-Z]/.test(key) ? orNothing(column) : undefined;
    };
    const where = Object.entries(own).map(([key, pattern]) => {
      const subject = subjectOf(key);
      if (!subject)
        throw new ConfigError(`where: "${key}" is no label and no column: ${suggest(key, labels)}`);
      return [subject, pattern] as const;
    });
    const indexName = (parts: Source["index"] = []): string => parts.map(({ name }) => name).join();
    for (const [key, pattern] of Object.entries(this.filters)) {
      const subject = subjectOf(key);
      const isBeside =
        index.length > 0 && typeof subject === "object" && indexName(subject[0]?.index) === indexName(index);
      if (!subject || !(labels.includes(key) || isBeside)) continue;
      where.push([subject, pattern]);
      this.unusedFilters.delete(key);
    }
    for (const [subject, pattern] of where) if (typeof subject === "object") checkNames(subject, pattern);
    const scheme = { index, partLabels, labelBy, where };
    const id = JSON.stringify(scheme, (name, value: unknown) =>
      name === "object" ? undefined : value instanceof RegExp ? [String(value), 0] : value,
    );
    return this.#schemes.get(id) ?? (this.#schemes.set(id, scheme), scheme);
  }
}

/** A name that an enumeration lacks would leave out every row. */
function checkNames([column]: Lookup, pattern: Pattern): void {
  const names = column?.syntax?.type === "Integer" ? Object.values(column.syntax.names ?? {}) : [];
  for (const text of names.length > 0 ? [pattern].flat() : [])
    if (typeof text === "string" && !names.includes(text) && Number.isNaN(Number(text)))
      throw new ConfigError(`where: "${text}" is no number, and no name of one: ${suggest(text, names)}`);
}
