import { ADDRESS_SPACE, holdsBits, type Table, TABLES } from "../wire/functions.ts";
import { checkInteger, checkValue, type Values } from "../wire/values.ts";

type Value = number | boolean;

/** Puts one value, or several in a row, at an address. */
export type SetValues = (table: Table, address: number, values: Value | Values) => void;

/** Values by table and first address, as in `{ holding: { 0: [3, 4], 72: 1 }, coil: { 0: true } }`. */
export type DeviceContents = { [Name in Table]?: Readonly<Record<number, Value | Values>> | undefined };

/** The four tables of one simulated unit. */
export class DeviceMemory {
  readonly #cells = new Map<number, number>();
  readonly #written = new Set<number>();

  constructor(contents: DeviceContents) {
    for (const table of TABLES) {
      for (const [at, values] of Object.entries(contents[table] ?? {})) this.set(table, Number(at), values);
    }
  }

  set(table: Table, address: number, values: Value | Values): void {
    for (const [cell, value] of cellsFor(table, address, values)) this.#cells.set(cell, value);
  }

  /** A client's write, which `move` then leaves alone. */
  write(table: Table, address: number, values: Values): void {
    for (const [cell, value] of cellsFor(table, address, values)) {
      this.#cells.set(cell, value);
      this.#written.add(cell);
    }
  }

  readonly move: SetValues = (table, address, values) => {
    for (const [cell, value] of cellsFor(table, address, values)) {
      if (!this.#written.has(cell)) this.#cells.set(cell, value);
    }
  };

  /** An address that was never set holds 0. */
  get(table: Table, address: number, count: number): Values {
    const first = cellOf(table, address);
    const values = Array.from({ length: count }, (_, at) => this.#cells.get(first + at) ?? 0);
    return holdsBits(table) ? values.map(Boolean) : values;
  }

  has(table: Table, address: number, count: number): boolean {
    const first = cellOf(table, address);
    return Array.from({ length: count }, (_, at) => first + at).every((cell) => this.#cells.has(cell));
  }
}

function cellOf(table: Table, address: number): number {
  if (!TABLES.includes(table)) throw new RangeError(`the table must be one of ${TABLES.join(", ")}`);
  return TABLES.indexOf(table) * ADDRESS_SPACE + address;
}

function cellsFor(table: Table, address: number, values: Value | Values): [cell: number, value: number][] {
  const list = typeof values === "object" ? Array.from(values) : [values];
  checkInteger(`the ${table} address`, address, 0, ADDRESS_SPACE - list.length);
  const first = cellOf(table, address);
  return list.map((value, at) => {
    checkValue(table, value);
    return [first + at, Number(value)];
  });
}
