import type { Point } from "../points/point.ts";

const SPELLED_OUT: Record<string, string> = {
  ß: "ss",
  æ: "ae",
  œ: "oe",
  ø: "o",
  ł: "l",
  đ: "d",
  ı: "i",
  μ: "u",
  φ: "_phi_",
  δ: "_delta_",
  σ: "_sum_",
  ω: "_ohm_",
  "%": "_percent_",
};

/** A valid metric name, or "" if the text has no Latin letter. Stored series depend on these rules. */
export function snakeCase(text: string): string {
  const name = text
    .normalize("NFKD")
    .replace(/[\p{M}\p{Cf}]/gu, "")
    // Two small letters first, so that "activePower" is cut and "kWh" is not.
    .replace(/([a-z]{2})([A-Z])/g, "$1_$2")
    .toLowerCase()
    .replace(/[^a-z0-9]/g, (character) => SPELLED_OUT[character] ?? "_")
    .replace(/_+/g, "_")
    .replace(/^_|_$/g, "");
  return /[a-z]/.test(name) ? name.replace(/^\d/, "_$&") : "";
}

/** A row, as far as naming it goes. */
interface Named {
  name: string;
  readonly point: Partial<Point>;
}

/**
 * Names the rows that have no name by their place, as in holding_10, and adds the place to each name that
 * repeats. So a suffix does not depend on the order of the rows. Gives the rows that were renamed.
 */
export function makeNamesUnique(rows: readonly Named[]): Set<Named> {
  const renamed = new Set<Named>();
  const suffixes = [placeOf, ({ type }: Partial<Point>) => type ?? ""];
  for (const suffixOf of suffixes) {
    const uses = new Map<string, number>();
    for (const { name } of rows) uses.set(name, (uses.get(name) ?? 0) + 1);
    const repeats = (row: Named): boolean =>
      (uses.get(row.name) ?? 0) > 1 && (suffixOf === placeOf || renamed.has(row));
    for (const row of rows.filter((row) => row.name === "" || repeats(row))) {
      row.name = [row.name, suffixOf(row.point)].filter(Boolean).join("_");
      renamed.add(row);
    }
  }
  return renamed;
}

function placeOf({ table, address, bit, bits, byte }: Partial<Point>): string {
  const lowest = bit ?? bits?.[0];
  return [table, address, lowest === undefined ? byte : `bit${lowest}`]
    .filter((part) => part !== undefined)
    .join("_");
}
