// A row's labels: from its index, and from other columns. Rows that `where` leaves out have none.
import type { Labels } from "../../../points/index.ts";
import { splitIndex, textOf } from "../mib/display.ts";
import type { IndexPart, Syntax } from "../mib/mibs.ts";
import type { Oid } from "../wire/oid.ts";
import type { Varbind } from "../wire/varbind.ts";

const LONGEST_LABEL = 255;

export type Pattern = string | number | RegExp | readonly (string | number | RegExp)[];

/** A scalar's instance, or a column. */
export interface Source {
  readonly oid: Oid;
  /** The OID as text. */
  readonly key: string;
  readonly syntax: Syntax | undefined;
  /** Empty where no MIB gives it. */
  readonly index: readonly IndexPart[];
}

/** A column's values, by index. */
export type Cells = ReadonlyMap<string, Varbind["value"]>;

/** Gives the first of its columns that has some text for a row. */
export type Lookup = readonly Source[];

/** Columns that are labelled alike share one, and so share each row's labels. */
export interface RowScheme {
  readonly index: readonly IndexPart[];
  /** The label for each part of the index, if it has one. */
  readonly partLabels: readonly (string | undefined)[];
  readonly labelBy: readonly (readonly [label: string, Lookup])[];
  /** Each tests a label, or a column that is none. */
  readonly where: readonly (readonly [subject: string | Lookup, Pattern])[];
}

export function labelNamesOf({ partLabels, labelBy }: Omit<RowScheme, "where">): string[] {
  return ["index", ...partLabels.flatMap((label) => label ?? []), ...labelBy.map(([label]) => label)];
}

export function lookupsOf({ labelBy, where }: RowScheme): Lookup[] {
  const subjects = [...labelBy.map(([, lookup]) => lookup), ...where.map(([subject]) => subject)];
  return subjects.filter((subject) => typeof subject !== "string");
}

export function labelsOf(scheme: RowScheme, index: Oid, cellsOf: (column: Source) => Cells): Labels | null {
  const parts = splitIndex(index, scheme.index);
  // A column of another table is indexed by some parts of this index, or else by its start.
  const keysFor = (column: Source): string[] => {
    const shared = column.index.map(
      ({ name }) => parts?.[scheme.index.findIndex((part) => part.name === name)]?.arcs,
    );
    if (shared.length > 0 && shared.every(Boolean)) return [shared.flat().join(".")];
    return index.map((_, dropped) => index.slice(0, index.length - dropped).join("."));
  };
  /** The text, and then the number that it may stand for. */
  const look = (lookup: Lookup): string[] => {
    for (const column of lookup) {
      const cells = cellsOf(column);
      const value = cells.get(keysFor(column).find((key) => cells.has(key)) ?? "") ?? null;
      const text = textOf(value, column.syntax).slice(0, LONGEST_LABEL);
      if (text) return typeof value === "number" ? [text, String(value)] : [text];
    }
    return [""];
  };

  const labels: Record<string, string> = { index: index.join(".") };
  scheme.partLabels.forEach((label, at) => label && (labels[label] = parts?.[at]?.text ?? ""));
  for (const [label, lookup] of scheme.labelBy) labels[label] = look(lookup)[0] as string;
  const isWanted = scheme.where.every(([subject, pattern]) =>
    (typeof subject === "string" ? [labels[subject] as string] : look(subject)).some((text) =>
      matches(text, pattern),
    ),
  );
  return isWanted ? Object.freeze(labels) : null;
}

function matches(text: string, pattern: Pattern): boolean {
  return [pattern]
    .flat()
    .some((each) => (each instanceof RegExp ? text.search(each) >= 0 : text === String(each)));
}
