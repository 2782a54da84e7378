// Notes often say how a value is to be read. Prose is too loose to act on, so each rule gives a warning.
import { setting } from "../../../tables/setting.ts";
import type { PointDefaults } from "../points/name-points.ts";
import { holdsBits } from "../wire/functions.ts";
import type { Columns } from "./columns/assign.ts";
import { cellOf, type Column } from "./columns/column.ts";
import { listNames } from "./grouping.ts";
import { addressesOf } from "./rows/neighbours.ts";
import type { MapRow } from "./rows/read-row.ts";

interface NoteRule {
  /** Whether the row is read without what the note would give. */
  readonly lacks: (row: MapRow, defaults: PointDefaults) => boolean;
  readonly says: (note: string, column: Column) => boolean;
  /** The same for the row's name, if that can say it too. */
  readonly nameSays?: RegExp;
  /** Follows the column's header. `names` are those of the rows, of which `row` is the first. */
  readonly warning: (names: string, row: MapRow) => string;
}

/** "x10", "divide by 100", "in 0.1 °C", "1/10 kW", "tenths", "two decimal places". */
const FACTOR =
  /(?<![\p{L}\d])[x×*/÷] ?10+\b|\b(raw|value)[*/]\d|\b1\/10+ ?[\p{L}°%]|\b(divided?|multipl\w+|scaled) (by|with) \d|\b(fa[ck]tor|scale|gain)\W{1,3}\d|(\b(in|of|unit:?) |[([x×*]|[×*] )0[.,]0*1(?!\d)|\b(ten|hundred)ths\b|decimal places?|nachkomma/iu;
/** "50~350 (5.0~35.0 °C)": a range of the register, and the smaller range that it stands for. */
const RAW_AND_REAL_RANGE = /\d{2} ?[([][-+]?[\d.,’]+ ?(?:[-–~]|\.\.+) ?[-+]?\d+[.,’]\d/;
/** "offset -40", "Offset: 1000". */
const OFFSET = /\boffset(?: of| by|:| ?=)? ?(?:raw )?[-+−]?\d*[1-9]/i;
/** "raw*0.1-100", "(value - 1000) / 10". */
const OFFSET_IN_FORMULA = /\b(raw|value|wert|x) ?([*×/] ?[\d.,]+\)? ?[-+−] ?\d|[-+−] ?[\d.,]+\) ?[*×/])/i;
const SWAPPED =
  /\b(low(er)?[ -]?word|lsw|least significant (word|register))[ -]first|word[ -]?swap|swapped word|little[ -]?endian|\b(cdab|badc|dcba)\b/i;
const SIGNED =
  /(?<!\b(un|no[nt])[ -])\bsigned\b|\b(two|2)['’]?s[ -]complement|vorzeichenbehaftet|mit vorzeichen|有符号/i;
const WIDE =
  /\b(32|64)[ -]?bit|\b(u?int|float|[usf])(32|64)\b|\bfloat\b|\b([24]|two|four) (registers|words)\b/i;

const RULES: Readonly<Record<string, NoteRule>> = {
  factor: {
    lacks: ({ point: { scale = 1, type = "", scaleRegister } }) =>
      scale === 1 && scaleRegister === undefined && type.includes("int"),
    // A bare "1/10" may be a page or a count.
    says: (note) =>
      RAW_AND_REAL_RANGE.test(note) ||
      (/\p{L}{2}|^[x×*/÷]|^1\/10+ ?[\p{L}°%]/u.test(note) && FACTOR.test(note)),
    // "Power (kW*10)", "Setpoint x 2".
    nameSays: /[\p{L}°%] ?[*×] ?10+\b|\p{L} [x×*] ?[2-5](?![\d.,]| ?\p{L})/u,
    warning: (names) =>
      `seems to give a factor for ${names}, read with none: check it, and add a column headed scale`,
  },
  offset: {
    lacks: ({ cells, point }) => !point.offset && !/offset/i.test(cells.text("name")),
    says: (note) => OFFSET.test(note) || OFFSET_IN_FORMULA.test(note),
    warning: (names) =>
      `seems to give an offset for ${names}, read with none: check it, and add a column headed offset`,
  },
  order: {
    lacks: lacksOrder,
    says: (note) => SWAPPED.test(note),
    warning: (names) =>
      `seems to give a byte order for ${names}, read as ABCD: check it, and set ${setting("order", "CDAB")} or the order that it names`,
  },
  width: {
    lacks: ({ cells, point }) => !cells.text("type") && /16$/.test(point.type ?? ""),
    says: (note) => WIDE.test(note),
    warning: (names, { point }) =>
      `seems to give a wider type for ${names}, read as ${point.type}: check it, and add a column headed type`,
  },
  sign: {
    lacks: lacksSign,
    says: (note) => SIGNED.test(note),
    warning: (names) => `seems to give a sign for ${names}, read as unsigned: check the type in the manual`,
  },
  negativeMinimum: {
    lacks: lacksSign,
    says: (note, { key }) => /^min|range|bereich|^values$/.test(key) && /^[[(]?[-−] ?[\d.,]*[1-9]/.test(note),
    warning: (names) => `goes below 0 for ${names}, read as unsigned: check the type in the manual`,
  },
  // A flag with no bit is true if any bit of its register is set.
  severalBits: {
    lacks: ({ point: { type, bit, table } }) =>
      type === "bool" && bit === undefined && table !== undefined && !holdsBits(table),
    says: (note) => (note.match(/\bb(it ?)?\d+ ?[=:]/gi)?.length ?? 0) > 1,
    warning: (names, { cells }) =>
      `lists several bits for ${names}, read as one flag: to read them all, set ${setting("types", { [cells.text("type") || "bool"]: "uint16" })}`,
  },
};

function lacksSign({ point: { type = "bool", offset, bits, scale = 1 } }: MapRow): boolean {
  return type.startsWith("uint") && !offset && !bits && scale > 0;
}

/** Whether the value has several words, and nothing names their order. */
export function lacksOrder({ point: { order, type } }: MapRow, defaults: PointDefaults): boolean {
  return !(order ?? defaults.order) && addressesOf({ type }) > 1;
}

/** Looks in the name, the description, and every column that is not read. */
export function warningsFromNotes(
  rows: readonly MapRow[],
  { byField: { name, help }, unread }: Columns,
  defaults: PointDefaults,
): string[] {
  return Object.values(RULES).flatMap(({ lacks, says, nameSays, warning }) => {
    const lacking = rows.filter((row) => lacks(row, defaults));
    for (const column of [help ?? [], unread, name ?? []].flat()) {
      const isSaid = (cell: string): boolean | undefined =>
        (column === name && nameSays?.test(cell)) ||
        ((column !== name || name === help) && says(cell, column));
      const found = lacking.filter(({ cells }) => isSaid(cellOf(cells.row, column)));
      if (found[0]) return `"${column.title}" ${warning(listNames(found), found[0])}`;
    }
    return [];
  });
}
