import { ADDRESS_SPACE, holdsBits, type Table, TABLES } from "../wire/functions.ts";
import { checkInteger, checkValue, type Values } from "../wire/pdu.ts";

type Value = number | boolean;

/** Puts one value, or several in a row, at an address. With `wide`, each address takes two of them. */
export type SetValues = (
  table: Table,
  address: number,
  values: Value | Values,
  options?: { wide?: boolean | undefined },
) => void;

/** Values by table and first address, as in `{ holding: { 0: [3, 4], 72: 1 }, coil: { 0: true } }`. */
export type DeviceContents = { [Name in Table]?: Readonly<Record<number, Value | Values>> | undefined };

/** The four tables of one simulated device. */
export class DeviceMemory {
  /** One bit or word for each address, or two words if it is wide. */
  readonly #cells = new Map<number, readonly number[]>();
  readonly #written = new Set<number>();

  constructor(contents: DeviceContents) {
    for (const table of TABLES) {
      for (const [at, values] of Object.entries(contents[table] ?? {})) this.set(table, Number(at), values);
    }
  }

  readonly set: SetValues = (table, address, values, options) => {
    for (const [cell, words] of cellsFor(table, address, values, options?.wide)) this.#cells.set(cell, words);
  };

  /** A client's write, which `move` then leaves alone. */
  write(table: Table, address: number, values: Values): void {
    for (const [cell, words] of cellsFor(table, address, values, this.isWide(table, address))) {
      this.#cells.set(cell, words);
      this.#written.add(cell);
    }
  }

  readonly move: SetValues = (table, address, values, options) => {
    for (const [cell, words] of cellsFor(table, address, values, options?.wide)) {
      if (!this.#written.has(cell)) this.#cells.set(cell, words);
    }
  };

  /** An address that was never set holds 0. The first address decides whether all are read as wide. */
  get(table: Table, address: number, count: number): Values {
    const first = cellOf(table, address);
    const wide = this.isWide(table, address);
    const values: number[] = [];
    for (let at = 0; at < count; at++) {
      const words = this.#cells.get(first + at);
      values.push(words?.[0] ?? 0);
      if (wide) values.push(words?.[1] ?? 0);
    }
    return holdsBits(table) ? values.map(Boolean) : values;
  }

  readonly isWide = (table: Table, address: number): boolean =>
    this.#cells.get(cellOf(table, address))?.length === 2;

  has(table: Table, address: number, count: number): boolean {
    const first = cellOf(table, address);
    return Array.from({ length: count }, (_, at) => first + at).every((cell) => this.#cells.has(cell));
  }
}

function cellOf(table: Table, address: number): number {
  if (!TABLES.includes(table)) throw new RangeError(`the table must be one of ${TABLES.join(", ")}`);
  return TABLES.indexOf(table) * ADDRESS_SPACE + address;
}

function cellsFor(
  table: Table,
  address: number,
  values: Value | Values,
  wide = false,
): [cell: number, words: number[]][] {
  const list = typeof values === "object" ? Array.from(values) : [values];
  for (const value of list) checkValue(table, value);
  const width = wide ? 2 : 1;
  if (wide && (holdsBits(table) || list.length % 2 === 1))
    throw new RangeError("a wide register takes two words");
  checkInteger(`the ${table} address`, address, 0, ADDRESS_SPACE - list.length / width);
  const first = cellOf(table, address);
  return Array.from({ length: list.length / width }, (_, at) => [
    first + at,
    list.slice(width * at, width * (at + 1)).map(Number),
  ]);
}
