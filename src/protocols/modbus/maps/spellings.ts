// How vendors spell tables, byte orders and signs. Types are in types.ts.
import { ConfigError } from "../../../base/errors.ts";
import type { ByteOrder } from "../../../points/decode.ts";
import { setting } from "../../../tables/setting.ts";
import { bySpelling, spellingKey } from "../../../tables/spelling.ts";
import type { Table } from "../wire/functions.ts";

export const TABLE_SPELLINGS = bySpelling<Table>({
  coil: "coil coils c co coilstatus discreteoutput discreteoutputs digitaloutput do 0x 0xxxx spule spulen",
  discrete: "discrete discretes d discreteinput discreteinputs digitalinput inputstatus di 1x 1xxxx",
  input: "input inputs i inputregister inputregisters inputreg ir ireg 3x 3xxxx eingangsregister",
  holding:
    "holding holdings h hold holdingregister holdingregisters holdingreg holdregister hr hreg 4x 4xxxx halteregister",
});

/** Words that name a table within longer text, such as a heading or MODBUS_INPUT_REGISTER. */
const TABLE_WORDS: readonly (readonly [Table, RegExp])[] = [
  ["coil", /\bcoils?\b|\b(fc|function( code)?) ?(0x)?0?1\b/i],
  ["discrete", /\bdiscrete.?inputs?\b|\b(fc|function( code)?) ?(0x)?0?2\b/i],
  ["holding", /\bholding|\bhalteregister|\b(fc|function( code)?) ?(0x)?0?3\b/i],
  ["input", /(?<!discrete.)\binput.?reg|\beingangsregister|\b(fc|function( code)?) ?(0x)?0?4\b/i],
];

const READ_FUNCTIONS: Readonly<Record<number, Table>> = {
  1: "coil",
  2: "discrete",
  3: "holding",
  4: "input",
};

const WRITE_FUNCTIONS: Readonly<Record<number, Table>> = {
  5: "coil",
  6: "holding",
  15: "coil",
  16: "holding",
};

export const ORDER_SPELLINGS = bySpelling<ByteOrder>({
  ABCD:
    "abcd ab abcdefgh big bigendian be msbfirst mswfirst mswlsw msblsb highwordfirst hiwordfirst highfirst " +
    "highlow hilo msrf motorola bige mosttoleast",
  CDAB:
    "cdab ghefcdab wordswap wordswapped swapword swapwords swappedwords lswfirst lswmsw lowwordfirst lowordfirst " +
    "lsrf leasttomost bigendianwordswap bigendianwordswapped littleendianbyteswap littleendianbyteswapped",
  BADC:
    "badc badcfehg byteswap byteswapped swapbyte swapbytes swappedbytes bigendianbyteswap bigendianbyteswapped " +
    "littleendianwordswap littleendianwordswapped",
  DCBA: "dcba ba hgfedcba",
});

const YES_OR_NO = bySpelling({ yes: "yes y true 1 x ja", no: "no n false 0 nein" });
const SIGNS = bySpelling({ yes: "signed s", no: "unsigned u" });

/** The one table that a text names, if it names just one. */
export function tableNamedIn(text: string): Table | undefined {
  const [named, other] = TABLE_WORDS.filter(([, words]) => words.test(text.replaceAll("_", " ")));
  return other ? undefined : named?.[0];
}

/** `header` is the column's, for the hint. */
export function tableOf(cell: string, header: string): Table {
  const key = spellingKey(cell);
  const table = TABLE_SPELLINGS.get(key) ?? (/^fc\d/.test(key) ? tableOfFunction(cell) : tableNamedIn(cell));
  if (table) return table;
  const explain = `say which table it is with ${setting("tables", { [cell]: "TABLE" })}`;
  if (!/^\d+$/.test(key)) throw new ConfigError(`"${cell}" is unknown: ${explain}`);
  throw new ConfigError(
    `"${cell}" is ambiguous, since function 3 reads the 4x table and function 4 the 3x table: ` +
      `${explain}, or if these are function codes, set ${setting("columns", { function: header })}`,
  );
}

/** The table of the first function that reads, in a cell such as "3", "0x04" or "03/06/16". */
export function tableOfFunction(cell: string): Table {
  const codes = cell.match(/0x[\da-f]+|\d+/gi) ?? [];
  const table =
    TABLE_SPELLINGS.get(spellingKey(cell)) ??
    codes.map((code) => READ_FUNCTIONS[Number(code)]).find(Boolean) ??
    (/write/i.test(cell) ? undefined : tableNamedIn(cell));
  if (table) return table;
  const written = codes.map((code) => WRITE_FUNCTIONS[Number(code)]).find(Boolean);
  const hint = written ? `: if the row can be read too, set ${setting("tables", { [cell]: written })}` : "";
  throw new ConfigError(`"${cell}" has no function that reads, which is 1, 2, 3 or 4${hint}`);
}

/** "Little-endian" is the order of words alone only where the column's header says so. */
export function orderOf(cell: string, header: string): ByteOrder | undefined {
  const key = spellingKey(cell);
  if (isWordSwitch(cell, header)) return isYes(cell) ? "CDAB" : undefined;
  const order = ORDER_SPELLINGS.get(key);
  if (order) return order;
  const fix = `write ABCD, CDAB, BADC or DCBA, or set ${setting("ignore", [header])} and the order for the whole map`;
  if (!/^(little|littleendian|littlee|le|lsbfirst|lowfirst|lowhigh|lohi|swapped|swap)$/.test(key))
    throw new ConfigError(`"${cell}" is unknown: ${fix}`);
  if (/word/i.test(header)) return "CDAB";
  throw new ConfigError(`"${cell}" means CDAB to some vendors and DCBA to others: ${fix}`);
}

/** A yes or no under a header such as "Word swap". */
export function isWordSwitch(cell: string, header: string): boolean {
  return /^(mixedendian|wordswap|swapwords?)$/.test(spellingKey(header)) && YES_OR_NO.has(spellingKey(cell));
}

export function isYes(cell: string): boolean {
  const answer = YES_OR_NO.get(spellingKey(cell));
  if (!answer) throw new ConfigError(`"${cell}" is neither yes nor no`);
  return answer === "yes";
}

export function isSigned(cell: string): boolean {
  return isYes(SIGNS.get(spellingKey(cell)) ?? cell);
}

/** What the user has said that a vendor's code means. Case does not count, nor does 2.0 differ from 2. */
export function meaningOf<Meaning>(
  cell: string,
  codes: Readonly<Record<string, Meaning>> = {},
): Meaning | undefined {
  if (Object.hasOwn(codes, cell)) return codes[cell];
  const isSame = (code: string): boolean =>
    code.toLowerCase() === cell.toLowerCase() || Number(code) === Number(cell);
  return Object.entries(codes).find(([code]) => isSame(code))?.[1];
}
