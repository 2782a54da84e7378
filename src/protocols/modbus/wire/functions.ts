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

interface OtherFunction {
  /** The size of its request, if it changes nothing in the device. */
  readonly readSize?: number;
  /** The size of its reply, by the two bytes after the code. Function 43 has a file of its own. */
  readonly replySize?: (second: number, third: number) => number;
}

const counted = (count: number): number => 2 + count;

/** The rest of the standard's functions, which are only passed on for other masters. */
export const OTHER_FUNCTIONS: Readonly<Record<number, OtherFunction>> = {
  7: { readSize: 1, replySize: () => 2 }, // read exception status
  8: { replySize: () => 5 }, // diagnostics, some of which restart the device
  11: { readSize: 1, replySize: () => 5 }, // get event counter
  12: { readSize: 1, replySize: counted }, // get event log
  17: { readSize: 1, replySize: counted }, // report server id
  20: { readSize: 9, replySize: counted }, // read one file record
  21: { replySize: counted }, // write file records
  22: { replySize: () => 7 }, // mask write
  23: { replySize: counted }, // write and read
  24: { readSize: 3, replySize: (high, low) => 3 + 256 * high + low }, // read FIFO
  [IDENTIFY]: { readSize: 4 },
};

/** Whether a reply may be the very bytes of its request, as that of a single write is. */
export function mayReplyWithCopy(code: number): boolean {
  const known = functionOf(code);
  return known ? known.kind === "writeOne" : OTHER_FUNCTIONS[code]?.readSize === undefined;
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
