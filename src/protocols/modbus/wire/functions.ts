export type Table = "coil" | "discrete" | "input" | "holding";

export const TABLES: readonly Table[] = ["coil", "discrete", "input", "holding"];

export const READ = { coil: 1, discrete: 2, holding: 3, input: 4 } as const satisfies Record<Table, number>;
export const WRITE_ONE = { coil: 5, holding: 6 } as const;
export const WRITE_MANY = { coil: 15, holding: 16 } as const;
export const IDENTIFY = 43;

/** Set in a reply's function code when it is an exception. */
export const EXCEPTION_FLAG = 0x80;
export const ADDRESS_SPACE = 0x10000;
export const LONGEST_PDU = 253;
/** How function 5 spells "on". */
export const COIL_ON = 0xff00;

/** A run of addresses in one table. */
export interface Extent {
  readonly table: Table;
  readonly address: number;
  readonly count: number;
  /** Each address holds 32 bits. */
  readonly wide?: boolean | undefined;
}

/** Such as "holding 10-11". */
export function describeExtent({ table, address, count }: Extent): string {
  return count === 1 ? `${table} ${address}` : `${table} ${address}-${address + count - 1}`;
}

export interface ModbusFunction {
  readonly code: number;
  readonly table: Table;
  readonly kind: "read" | "writeOne" | "writeMany";
  /** The most values that one request may carry or ask for. */
  readonly limit: number;
}

const FUNCTIONS: readonly ModbusFunction[] = [
  { code: READ.coil, table: "coil", kind: "read", limit: 2000 },
  { code: READ.discrete, table: "discrete", kind: "read", limit: 2000 },
  { code: READ.holding, table: "holding", kind: "read", limit: 125 },
  { code: READ.input, table: "input", kind: "read", limit: 125 },
  { code: WRITE_ONE.coil, table: "coil", kind: "writeOne", limit: 1 },
  { code: WRITE_ONE.holding, table: "holding", kind: "writeOne", limit: 1 },
  { code: WRITE_MANY.coil, table: "coil", kind: "writeMany", limit: 1968 },
  { code: WRITE_MANY.holding, table: "holding", kind: "writeMany", limit: 123 },
];
const BY_CODE = new Map(FUNCTIONS.map((known) => [known.code, known]));

export function functionOf(code: number): ModbusFunction | undefined {
  return BY_CODE.get(code);
}

export function holdsBits(table: Table): boolean {
  return table === "coil" || table === "discrete";
}

/** The size of a reply's PDU by its first two bytes, or nothing for a function that is not ours. */
export function replySize(code: number, secondByte: number): number | undefined {
  const known = functionOf(code & ~EXCEPTION_FLAG);
  if (!known) return undefined;
  if (code & EXCEPTION_FLAG) return 2;
  return known.kind === "read" ? 2 + secondByte : 5;
}
