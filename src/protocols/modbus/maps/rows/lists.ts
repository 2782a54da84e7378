import { type ByField, cellOf } from "../columns/column.ts";
import type { PointRow } from "./sections.ts";

/**
 * "L1/L2/L3 voltage" at "0/2/4" is three points. The name must list as many, since the addresses could be one
 * value's registers. Two could also be where a value is read and where it is written.
 */
export function splitLists(pointRow: PointRow, { name, address }: ByField): PointRow[] {
  const { row } = pointRow;
  const addresses = cellOf(row, address).split(/ ?\/ ?/);
  if (!name || !address || addresses.length < 3) return [pointRow];
  const words = cellOf(row, name).split(" ");
  const at = words.findIndex((word) => word.split("/").filter(Boolean).length === addresses.length);
  const parts = words[at]?.split("/") ?? [];
  if (parts.length !== addresses.length) return [pointRow];
  return parts.map((part, nth) => {
    const cells = row.cells
      .with(name.index, words.with(at, part).join(" "))
      .with(address.index, addresses[nth] ?? "");
    return { ...pointRow, row: { ...row, cells } };
  });
}
