// Where a map loads, and yet may be misread. Each rule gives a warning that names the column and the option.
import { setting } from "../../../tables/setting.ts";
import { holdsBits } from "../wire/functions.ts";
import type { Columns } from "./columns/assign.ts";
import { cellOf, type Column, reference } from "./columns/column.ts";
import type { MapOptions } from "./options.ts";
import { addressesOf } from "./rows/neighbours.ts";
import type { MapRow } from "./rows/read-row.ts";

type Question = (
  rows: readonly MapRow[],
  columns: Columns,
  options: MapOptions,
) => string | false | undefined;

export const QUESTIONS: Readonly<Record<string, Question>> = {
  /** Most values need a fraction as their scale, so a column of 10s and 100s is more likely to divide. */
  scaleMayDivide: (rows, { byField: { scale } }, { columns }) => {
    if (!scale || columns?.scale !== undefined || scale.key === "multiplyby") return undefined;
    const large = (cell: string): boolean => /^-?1[0 .,']*0$/.test(cell) && !/^1[.,]00?$/.test(cell);
    const fractions = scale.cells.filter((cell) => /^-?0?[.,]\d|\/|\^-|e-/i.test(cell));
    const example = rows.find(
      ({ cells, point }) => large(cells.text("scale")) && Math.abs(point.scale ?? 1) > 1,
    );
    const as = (field: string): string => setting("columns", { [field]: reference(scale) });
    return (
      example &&
      scale.cells.filter(large).length >= fractions.length &&
      `"${scale.title}" was read as multiplying, so ${example.name} is its register x ${example.point.scale}. ` +
        `Many vendors divide by such numbers: then set ${as("divisor")}. If it does multiply, set ${as("scale")}`
    );
  },
  scaleMayBeExponent: (_, { byField: { scale } }, { columns }) =>
    scale &&
    columns?.scale === undefined &&
    scale.key !== "multiplyby" &&
    scale.cells.every((cell) => /^-?[1-4]$/.test(cell)) &&
    scale.cells.some((cell) => /-|[23]/.test(cell)) &&
    `"${scale.title}" was read as multiplying, but may hold powers of ten: set ${setting("columns", { exponent: reference(scale) })} ` +
      `if -2 means 0.01, or ${setting("columns", { scale: reference(scale) })} if it does multiply`,
  /** Some tables give the number of unused registers after a value as its "Offset". */
  offsetFillsGap: (rows, { byField: { offset } }, { columns }) => {
    if (!offset || columns?.offset !== undefined) return undefined;
    const gaps = rows.flatMap(({ point }, at) =>
      point.offset
        ? Number(rows[at + 1]?.point.address) - Number(point.address) - addressesOf(point) === point.offset
        : [],
    );
    return (
      gaps.filter(Boolean).length > gaps.length / 2 &&
      `"${offset.title}" was added to the values, but matches the gaps between addresses: set ${setting("ignore", [reference(offset)])}, ` +
        `or if it is to be added, ${setting("columns", { offset: reference(offset) })}`
    );
  },
  /** SunSpec's registers that end in _SF hold powers of ten for their neighbours. */
  unusedScaleRegisters: (rows, { byField: { name } }) => {
    const factor = rows.find((row) => /_(sf|scale_factor)$/.test(row.name) && row.point.type === "int16");
    return (
      factor &&
      !rows.some(({ point }) => point.scaleRegister !== undefined) &&
      `"${name?.title}" has scale factors such as ${factor.name}, which no row uses: name them in a column headed "scale register", or use pollSunSpec`
    );
  },
  tableOverruled: (rows, { byField: { address } }, { table, addresses }) =>
    table &&
    addresses === "modicon" &&
    rows.length > 0 &&
    rows.every(({ point }) => point.table !== table) &&
    `"${address?.title}" puts no row in the ${table} table, since a Modicon address names its own${rows.every(({ point }) => point.table && holdsBits(point.table)) ? ", and small numbers are coils" : ""}: check the notation in the manual`,
  /** A line such as "device,meter,1" above the registers passes for coil 1. */
  strayCoil: (rows, { byField: { address } }, { addresses }) => {
    const [row, other] = rows.filter(({ point }) => point.table === "coil");
    return (
      addresses === "modicon" &&
      row &&
      !other &&
      /^\d{1,3}$/.test(row.cells.text("address")) &&
      !(["type", "table", "function"] as const).some((field) => row.cells.text(field)) &&
      rows.some(({ cells }) => cells.text("type")) &&
      `"${address?.title}" makes ${row.name} the only coil, and its row has no type: if it is no point, pick the others with ${setting("only", ["FIRST-LAST"])}`
    );
  },
  /** With no types, nothing else shows that the values take two registers each. */
  addressesStepByTwo: (rows, { byField: { address, type } }, options) => {
    const steps = rows.flatMap(({ point }, at) =>
      /16$/.test(point.type ?? "") ? Number(rows[at + 1]?.point.address) - Number(point.address) : [],
    );
    return (
      !type &&
      steps.filter((step) => step === 2).length > Math.max(2, steps.length / 2) &&
      `"${address?.title}" mostly steps by 2, and ${options.type} takes one register: check the type in the manual`
    );
  },
  /** 40001 beside 0 shows the notation. */
  modiconReadAsPlain: (rows, { byField: { address }, unread }, { addresses, addressBase }) => {
    if (addresses === "modicon" || addressBase !== undefined || rows.length === 0) return undefined;
    const countsFromZero = (column: Column): boolean =>
      rows.every(({ cells }) => {
        const [, digits] = /^[34](\d{4,5})$/.exec(cells.text("address")) ?? [];
        return Number(digits) - 1 === Number(cellOf(cells.row, column) || NaN);
      });
    const plain = unread.find(countsFromZero);
    return (
      plain &&
      `"${address?.title}" seems to give the addresses of "${plain.title}" in another notation: check the manual, and set ${setting("addresses", "modicon")}`
    );
  },
};
