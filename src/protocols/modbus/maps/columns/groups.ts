// Columns that say something only together. No option names them, and `ignore` leaves them unread.
import { bySpelling, spellingKey } from "../../../../tables/spelling.ts";
import { type Column, shareOf } from "./column.ts";

export interface Groups {
  /** The lowest and highest raw value, and then the two values that they stand for. */
  readonly range?: readonly Column[] | undefined;
  /** Whether the range is to be turned round. */
  readonly negate?: Column | undefined;
  /** The order within a register, and then the order of the registers. */
  readonly orders?: readonly Column[] | undefined;
}

const RAW = "raw";
const REAL = "scaled|eng|engineering|eu";
const LOW = "low?|min|zero(scale)?";
const HIGH = "hi(gh)?|max|full(scale)?";
const bound = (side: string, end: string): RegExp => new RegExp(`^((${side})(${end})|(${end})(${side}))$`);
const RANGE_HEADERS = [bound(RAW, LOW), bound(RAW, HIGH), bound(REAL, LOW), bound(REAL, HIGH)];

const ENDS = bySpelling({ big: "big bigendian be", little: "little littleendian le" });

export const endOf = (cell: string): "big" | "little" | undefined => ENDS.get(spellingKey(cell));

/** A column such as "Scale mode" may switch the mapping off, so then it is not read. */
export function rangeColumns(unused: readonly Column[]): Pick<Groups, "range" | "negate"> {
  const range = RANGE_HEADERS.flatMap((header) => unused.find(({ key }) => header.test(key)) ?? []);
  const hasSwitch = unused.some(
    (column) => !range.includes(column) && /scal(?!eddatatype)/.test(column.key) && column.cells.length > 0,
  );
  if (range.length < RANGE_HEADERS.length || hasSwitch) return {};
  return { range, negate: unused.find(({ key }) => key.startsWith("negate")) };
}

/** "Byte order" beside "Word order", each of big and little. */
export function orderColumns(free: readonly Column[]): Groups["orders"] {
  const orders = ["byteorder", "wordorder"].flatMap(
    (key) => free.find((column) => column.key === key && shareOf(column, endOf) > 0.7) ?? [],
  );
  return orders.length === 2 ? orders : undefined;
}

/** What `pollwright map` says of a column in a group. */
export function groupOf(column: Column, { range, negate, orders }: Groups): string | undefined {
  if (orders?.includes(column)) return "order";
  return range?.includes(column) || column === negate ? "scale, offset" : undefined;
}
