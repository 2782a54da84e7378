// What a row's raw value is multiplied by. Many cells can say so, and they must agree.
import { ConfigError } from "../../../../base/errors.ts";
import { numberOf } from "../../../../tables/numbers.ts";
import { setting } from "../../../../tables/setting.ts";
import type { Point } from "../../points/point.ts";
import type { Table } from "../../wire/functions.ts";
import { locationOf } from "../addresses.ts";
import { attempt, decimalsOf, factorInUnit } from "../cells.ts";
import { type Field, WIRE_ADDRESS } from "../columns/headers.ts";
import { snakeCase } from "../names.ts";
import { LINEAR, rangeScaling } from "./ranges.ts";
import type { RowCells } from "./row-cells.ts";

export type Scaling = Pick<Point, "scale" | "offset" | "scaleRegister" | "unit">;

/** "°C x10" or "tenths of °C" as a unit, and "x10" in a name, where other numbers are common. */
const HINTS_AT_FACTOR = {
  unit: /[.,]\d|10|^0\d|(ten|hundred|thousand)ths?\b|(zehn|hunder)t(s?t)?el/i,
  name: /[([][x×* ]*0?[.,]0*1(?!\d)|(?<![a-zA-Z\d])[x×*] ?(10+|0?[.,]0*1)\b/,
};
/** What stands in a column of units in place of one: a list of states, a range, or bits. */
const NO_UNIT = /\d ?[=:]|\d [-–] |\d ?(-|–|~|\.\.+|to|bis) ?[+-]?\d|^bit/i;
/** "0=Auto 1=Manual" or "bit0=Jam bit1=Stop", which some tables put in place of a scale. */
const LIST_OF_STATES = /^(bit ?)?\d+ ?[=:] ?\p{L}{2}.*\d ?[=:] ?\p{L}{2}/iu;

/** ioBroker's formula for a scale register. */
const POWER_OF_REGISTER = /^x ?\* ?Math\.pow\(10, ?sf\[['"]?(\d+)['"]?]\);?$/;

export function scalingOf(
  cells: RowCells,
  type: Point["type"],
  typeScale: number | undefined,
  table: Table | undefined,
): Scaling {
  const { decimal, addressesOfName } = cells.conventions;
  // SunSpec's tables name the scale register in the column of scales.
  const inFormula = POWER_OF_REGISTER.exec(cells.text("scale"))?.[1];
  const namesARow = inFormula !== undefined || addressesOfName.has(snakeCase(cells.text("scale")));
  const scaleRegister = cells.read(namesARow ? "scale" : "scaleRegister", (cell) => {
    if (inFormula) cell = inFormula;
    const [address = cell, other] = addressesOfName.get(snakeCase(cell)) ?? [];
    if (other) throw new ConfigError(`"${cell}" names several rows: write the address of the right one`);
    if (address === cell && /sf$/i.test(cell))
      throw new ConfigError(`"${cell}" names no row: add it, or write its address`);
    const location = locationOf(address, cells.conventions);
    if ((location.table ?? table) !== table) throw new ConfigError("it must lie in the value's own table");
    return location.address;
  });
  const range =
    type === "bool" || type === "string"
      ? undefined
      : rangeScaling(cells, type?.startsWith("float") ?? false);
  // Beside a range, decimals are for display.
  const decimals = range ? undefined : cells.read("decimals", decimalsOf);
  if (type?.startsWith("float") && decimals) {
    cells.refuse(
      "decimals",
      `for a float they may be a scale or only for display: if they are for display, set ${setting("ignore", [cells.header("decimals")])}`,
    );
  }
  const stated = agreed(cells, [
    namesARow ? undefined : cells.read("scale", (cell) => multiplierOf(cell, cells)),
    cells.read("divisor", (cell) => divisorOf(cell, cells)),
    decimals === undefined ? undefined : Number(`1e-${decimals}`),
    cells.read("exponent", (cell) => Number(`1e${numberOf(cell, decimal)}`)),
    typeScale,
    range?.scale,
  ]);
  const offset = cells.read("offset", (cell) => numberOf(cell, decimal)) || range?.offset;
  const unit = cells.text("unit") || undefined;
  // Tables that fill in every cell give flags and text a scale of 1 too.
  if (type === "bool" || type === "string")
    return { scale: stated === 1 ? undefined : stated, offset, scaleRegister, unit };
  const step = namesARow ? undefined : stepOf(cells);
  if (step) return { scale: stated, offset, scaleRegister, unit: step.unit };
  return { offset, scaleRegister, ...(namesARow ? { scale: stated, unit } : withUnitFactor(cells, stated)) };
}

function agreed(cells: RowCells, stated: readonly (number | undefined)[]): number | undefined {
  const factors = stated.filter((factor) => factor !== undefined);
  const [scale = factors[0], other] = new Set(factors.filter((factor) => factor !== 1));
  if (other !== undefined)
    cells.refuse(
      "scale",
      `the row's cells disagree, with both ${scale} and ${other}: ignore one of the columns`,
    );
  return scale;
}

/** "0.1", "scale(0.1)", "/10", "x0.1", or "0.1 V" where V is the row's unit. */
function multiplierOf(cell: string, cells: RowCells): number | undefined {
  const { decimal, zeroIsUnscaled, columns, options } = cells.conventions;
  if (columns.scale === columns.unit) return factorInUnit(cell, decimal)?.factor;
  if (LIST_OF_STATES.test(cell) || (LINEAR.test(cell) && cells.conventions.groups.range)) return undefined;
  const [, divisor] = /^(?:x|value|raw)? ?[/÷] ?([\d.,]+)$/i.exec(cell) ?? [];
  if (divisor) return 1 / numberOf(divisor, decimal);
  const [, factor] = /^(?:x|value|raw) ?\* ?([\d.,]+)$/i.exec(cell) ?? [];
  if (factor) return numberOf(factor, decimal);
  const [, called, before, after] = /^(?:scale\((.+)\)|[x×*] ?([\d.,]+)|([\d.,]+) ?[x×])$/i.exec(cell) ?? [];
  const withUnit = factorInUnit(cell, decimal);
  if (withUnit?.unit && withUnit.unit === cells.text("unit")) return withUnit.factor;
  if (stepOf(cells)) return withUnit?.factor;
  if (!cells.conventions.hasScales)
    throw new ConfigError(
      `"${cell}" is not a number, and its column has none: if the manual says that it changes no value, set ${setting("ignore", [cells.header("scale")])}`,
    );
  const number = numberOf(called ?? before ?? after ?? cell, decimal);
  if ((before ?? after) && number > 1 && options.columns?.scale === undefined) {
    const as = (field: string): string => setting("columns", { [field]: cells.header("scale") });
    throw new ConfigError(
      `"${cell}" may mean that the register holds a multiple of the value: then set ${as("divisor")}, and if it multiplies, ${as("scale")}`,
    );
  }
  return number === 0 && zeroIsUnscaled ? undefined : number;
}

/** "0.1 bar" as the scale of a row with no unit. "10 bar" could be the whole range. */
function stepOf(cells: RowCells): ReturnType<typeof factorInUnit> {
  const step = cells.text("unit") ? undefined : factorInUnit(cells.text("scale"), cells.conventions.decimal);
  // "1k" and "1e3" are numbers.
  const isNumber = /\d([kKM]|[eE]\d)$/.test(cells.text("scale"));
  return step?.unit && step.factor <= 1 && !isNumber ? step : undefined;
}

/** As a multiplier. "x10" and "/10" divide by 10, and so does "1/10" in a column that has "x10" too. */
function divisorOf(cell: string, { conventions }: RowCells): number | undefined {
  const inUnit = conventions.columns.divisor === conventions.columns.unit && /\p{L}|[°%]/u.test(cell);
  // Among units, "V" has no factor, and "0.1V" can only be a step.
  if (inUnit && !/^x|x$/i.test(cell)) {
    const factor = factorInUnit(cell, conventions.decimal)?.factor;
    return factor && Math.min(factor, 1 / factor);
  }
  const isTenth =
    cell.startsWith("1/") && conventions.columns.divisor?.cells.some((other) => /^[x×*]/i.test(other));
  const divisor = numberOf(
    cell.slice(isTenth ? 1 : 0).replace(/^(x ?\/|[x×*÷/]) ?| ?[x×]$/i, ""),
    conventions.decimal,
  );
  return divisor === 0 ? undefined : 1 / divisor;
}

/** A power of ten in the unit is the scale, if no other cell gives one. Another number may be the scale or not. */
function withUnitFactor(cells: RowCells, stated: number | undefined): Pick<Scaling, "scale" | "unit"> {
  const unit = cells.text("unit") || undefined;
  const { factor, unit: plain } =
    factorInUnit(unit?.replace(/^([^\d/]+) ?\/ ?(10+)$/, "1/$2 $1") ?? "", cells.conventions.decimal) ?? {};
  // "1kWh" says that there is no scale, which a column of decimals may contradict.
  if (factor === undefined || (factor === 1 && !(plain && stated && stated !== 1)))
    return { scale: stated ?? factorElsewhere(cells, factor), unit: factor ? plain || undefined : unit };
  const isPlain = !Number.isInteger(factor) || /^10+$/.test(String(factor));
  const { columns } = cells.conventions;
  if (stated === factor || columns.divisor === columns.unit)
    return { scale: stated, unit: plain || undefined };
  const as = (field: Field): string => setting("columns", { [field]: cells.header("unit") });
  const fix = `if it divides, set ${as("divisor")}, and if it multiplies, ${as("scale")}`;
  if (stated === undefined && isPlain) {
    if (factor > 1 && !plain) cells.warn("unit", `"${unit}" was read as multiplying, but may divide: ${fix}`);
    return { scale: factor, unit: plain || undefined };
  }
  const why =
    stated === undefined ? `may be the size of a step, and was not applied: ${fix}` : overruled(cells);
  // A clean CSV has the scale that its user has checked.
  if (stated === undefined || columns.address?.title !== WIRE_ADDRESS) cells.warn("unit", `"${unit}" ${why}`);
  return { scale: stated, unit: factor === 1 ? plain : unit };
}

function overruled(cells: RowCells): string {
  const fields = ["scale", "divisor", "decimals", "exponent", "type"] as const;
  const other = fields.find((field) => cells.text(field)) ?? "scale";
  const since = `was not applied, since ${cells.header(other)} gives another scale`;
  const ignore = `set ${setting("ignore", [cells.header(other)])}`;
  if (other === "decimals") return `${since}: if that column is only for display, ${ignore}`;
  // Ignoring the column would take the other rows' scales with it.
  const isNeeded = (cells.conventions.columns[other]?.variety ?? 0) > 1;
  return `${since}: if the unit is right, ${isNeeded ? "change the row" : ignore}`;
}

/** "Voltage (0.1V)" gives a scale. "Temp x10" could multiply or divide. */
function factorElsewhere(cells: RowCells, unitFactor: number | undefined): number | undefined {
  const [, bracketed = ""] = /[([]([x×* ]*0[.,]0*1(?!\d)[^()[\]]*)[)\]]/.exec(cells.text("name")) ?? [];
  const inName = attempt(() => factorInUnit(bracketed, undefined)?.factor);
  if (inName) return inName;
  for (const field of ["unit", "name"] as const) {
    const cell = cells.text(field);
    const isExempt = field === "unit" && (unitFactor !== undefined || NO_UNIT.test(cell));
    if (!isExempt && HINTS_AT_FACTOR[field].test(cell))
      cells.refuse(field, `"${cell}" seems to hold a factor: put it in a column headed scale`);
  }
  return undefined;
}
