// A raw range that stands for another, as 0 to 4000 may for -50 to 150, is a scale and an offset.
import { numberOf } from "../../../../tables/numbers.ts";
import { setting } from "../../../../tables/setting.ts";
import { attempt } from "../cells.ts";
import { cellOf, reference } from "../columns/column.ts";
import type { RowCells } from "./row-cells.ts";

export const LINEAR = /^linear$/i;

/** Nothing if the row has no mapping, or a factor of its own. */
export function rangeScaling(
  cells: RowCells,
  isFloat: boolean,
): { scale: number; offset: number | undefined } | undefined {
  const { groups, columns, decimal } = cells.conventions;
  const last = groups.range?.at(-1);
  if (!groups.range || !last) return undefined;
  const isLinear = LINEAR.test(cells.text("scale"));
  const isOff =
    /^none$/i.test(cells.row.cells[columns.scale?.index ?? -1] ?? "") ||
    columns.scale?.cells.some((cell) => LINEAR.test(cell));
  const texts = groups.range.map((column) => cellOf(cells.row, column));
  const bounds = texts.map((text) => attempt(() => numberOf(text, decimal)) ?? NaN);
  const isEmpty = !(texts[0] || texts[1]) || !(texts[2] || texts[3]) || bounds.every((bound) => bound === 0);
  if (!isLinear && (isOff || isEmpty)) return undefined;

  const [rawLow = NaN, rawHigh = NaN, low = NaN, high = NaN] = bounds;
  const exact = (high - low) / (rawHigh - rawLow);
  // Rounding errors would show in every reading.
  const tidy = (number: number): number => Number(number.toPrecision(14));
  const [scale, offset] = [tidy(exact), tidy(low - tidy(rawLow * exact)) || undefined];
  const stated = (["scale", "divisor", "exponent", "offset"] as const).find(
    (field) => cells.text(field) && !(field === "scale" && isLinear),
  );
  if (stated) {
    const isNeutral = /^[01]([.,]0+)?$/.test(cells.text(stated));
    if (isLinear || (isNeutral && Number.isFinite(scale) && (scale !== 1 || offset)))
      cells[isLinear ? "refuse" : "warn"](
        stated,
        `it was read in place of the range in "${last.title}": to read the range, set ${setting("ignore", [cells.header(stated)])}`,
      );
    return undefined;
  }
  const isNegated = !/^(|0|false|no)$/i.test(cellOf(cells.row, groups.negate));
  // A list of a PLC's inputs has such ranges too, and there a float is already in its unit.
  const isSaid = isLinear || last.key.includes("scal");
  if (isFloat && !isSaid) {
    if (scale !== 1 || offset)
      cells.warnings.push(
        `"${last.title}" was not applied to a float: if it should be, add columns headed scale and offset, and if not, set ${setting("ignore", [reference(last)])}`,
      );
    return undefined;
  }
  if (Number.isFinite(scale) && scale !== 0 && !isNegated) return { scale, offset };
  (isSaid ? cells.faults : cells.warnings).push(
    isNegated
      ? `"${groups.negate?.title}" is not read: give the row a negative range, and empty that cell`
      : `"${last.title}" needs four numbers that make two ranges. To read the raw values, set ${setting("ignore", [reference(last)])}`,
  );
}
