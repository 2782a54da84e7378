// How vendors spell types. A spelling is read whole or not at all: "uint32qx" is not a uint32.
import { ConfigError } from "../../../base/errors.ts";
import type { ByteOrder, PointType } from "../../../points/decode.ts";
import { setting } from "../../../tables/setting.ts";
import { bySpelling, spellingKey } from "../../../tables/spelling.ts";
import { meaningOf, ORDER_SPELLINGS } from "./spellings.ts";

/** All that a cell says of a type. It has a `type`, a `family` or a `bitCount`. */
export interface TypeSpelling {
  readonly type?: PointType;
  /** For a type that takes its width from elsewhere. */
  readonly family?: "int" | "uint" | "bcd";
  /** Whether the family is one register wide when nothing says otherwise. */
  readonly isUsually16?: boolean;
  /** As in "4bit": a number of so many bits, with no word on its sign. */
  readonly bitCount?: number;
  /** The 4 of "bool (bit 4)". */
  readonly bit?: number;
  readonly byte?: "high" | "low";
  readonly order?: ByteOrder;
  /** Its order is spelled "le", which some vendors use for swapped words. */
  readonly isLittleEndian?: boolean;
  readonly registers?: number;
  /** The 6 of "string[6]", which counts registers or characters. */
  readonly textSize?: number;
  readonly scale?: number;
  /** The 3 of "U16[3]". */
  readonly elements?: number;
}

const TYPES = bySpelling<PointType>({
  bool: "bool boolean bit",
  int8: "int8 i8 sint 8sbit signedbyte sbyte",
  uint8: "uint8 usint byte ubyte unsignedbyte uchar unsignedchar 8flags bitfield8 enum8",
  int16: "int16 i16 short signedshort shortint sshort sword signedword sunssf scalefactor 16sbit",
  uint16:
    "uint16 ushort unsignedshort word uword unsignedword wort enum16 enumeration16 bitfield16 bitmap16 bitmask16 bit16 bits16 " +
    "16flags flags16 acc16 hex16",
  int32: "int32 i32 dint long slong signedlong sdword signeddword",
  uint32:
    "uint32 udint ulong unsignedlong dword udword doubleword doppelwort enum32 enumeration32 bitfield32 bitmap32 bitmask32 " +
    "bit32 bits32 32flags flags32 acc32 hex32",
  int48: "int48 i48",
  uint48: "uint48",
  int64: "int64 i64 lint sqword longlong",
  uint64: "uint64 ulint lword qword uqword ulonglong bitfield64 acc64",
  float16: "float16 f16 fp16 16float half",
  float32:
    "float32 ieee754binary32 f32 fp32 32fp flt flt32 32float float real real32 32real single floatingpoint 32floatingpoint ieee754 " +
    "singlefloat gleitkomma gleitkommazahl fliesskomma fließkomma",
  float64:
    "float64 ieee754binary64 f64 fp64 64fp flt64 64float double lreal real64 64real 64floatingpoint doublefloat",
  bcd16: "bcd16",
  bcd32: "bcd32",
  bcd64: "bcd64",
  string: "string str ascii text utf8 chr chars asciistring stringascii stringutf8 modbusstring zeichenkette",
});

const FAMILIES = bySpelling({
  int: "int integer signed signedint signedinteger",
  uint: "uint unsigned unsignedint unsignedinteger enum enumeration bitfield bitmap bitmask bits flags",
  bcd: "bcd",
});

/** INT and UINT are 16 bits wide in IEC 61131-3. */
const USUALLY_16 = /^(u?int|enum.*|bit.*|flags)$/;

/** Endings that give an order, beside its full spellings. */
const ORDER_ENDINGS = new Map([
  ...ORDER_SPELLINGS,
  ...bySpelling<ByteOrder>({ CDAB: "sw ws", BADC: "sb bs", DCBA: "le" }),
]);

/** Python's struct codes, which follow > or < and differ by case. */
const STRUCT_CODES = bySpelling<PointType>({
  int16: "h",
  uint16: "H",
  int32: "i l",
  uint32: "I L",
  int64: "q",
  uint64: "Q",
  float32: "f",
  float64: "d",
});

type TypeRule = (key: string, cell: string) => TypeSpelling | undefined;

/** "4bit" */
const bitCount: TypeRule = (_, cell) => {
  const [, count] = /^([1-9]|1[0-6]|32|64)[ _-]?bits?$/i.exec(cell) ?? [];
  return count ? { bitCount: Number(count) } : undefined;
};

/** "bool (bit 4)" and "BIT04". "bit4" may as well be four bits wide. */
const flagWithBit: TypeRule = (key) => {
  const [, bit] = /^(?:bool|boolean|flag)bit(1[0-5]|0?\d)$/.exec(key) ?? /^bit(0\d?|1[0-5])$/.exec(key) ?? [];
  return bit ? { type: "bool", bit: Number(bit) } : undefined;
};

/** ">f". Tools that write these swap the words with an option of their own, so > leaves the order open. */
const structCode: TypeRule = (_, cell) => {
  const type = /^[<>!]/.test(cell) ? STRUCT_CODES.get(cell.slice(1)) : undefined;
  return type && (cell.startsWith("<") ? { type, order: "DCBA", isLittleEndian: true } : { type });
};

/** "UDINT", "integer" */
const listed: TypeRule = (key) => {
  const [type, family] = [TYPES.get(key), FAMILIES.get(key)];
  return type ? { type } : family && { family, isUsually16: USUALLY_16.test(key) };
};

/** "U16", "int32_t", "16-bit signed integer": a sign and a width, in any order. */
const signAndWidth: TypeRule = (key) => {
  const [, before = "", width, after = ""] =
    /^(|u|s|ui|si|(?:un)?signed)(?:int|integer)?(8|16|32|48|64)(?:int|integer)?(|u|s|(?:un)?signed)(?:int|integer|t)?$/.exec(
      key,
    ) ?? [];
  const sign = before + after;
  if (!width || (before && after) || !(sign || key.includes("int"))) return undefined;
  return { type: TYPES.get(`${sign.startsWith("u") ? "u" : ""}int${width}`) };
};

/** "INT8H" */
const halfOfRegister: TypeRule = (key) => {
  const [, whole = "", half = ""] = /^(u?int8|[us]8|byte)(h|hi|high|l|lo|low)$/.exec(key) ?? [];
  return half ? { ...spellingOf(whole), byte: half.startsWith("h") ? "high" : "low" } : undefined;
};

/** "string[6]", "STR16", "char[12]" */
const textWithSize: TypeRule = (key) => {
  const [, word, size] = /^(string|str|ascii|text|char|chr)(\d+)$/.exec(key) ?? [];
  return word ? { type: "string", textSize: Number(size) } : undefined;
};

/** "U16[3]", "ARRAY[0..2] OF REAL". In "uint[16]" the number may be the width, and bytes may be text. */
const array: TypeRule = (_, cell) => {
  const [, before, size] = /^(\w+) ?\[(\d+)]$/.exec(cell) ?? [];
  const [, from, to, after] = /^array ?\[(\d+) ?\.\. ?(\d+)] of (\w+)$/i.exec(cell) ?? [];
  const element = before ?? after?.replace(/^u?int$/i, "$&16");
  const spelling = element ? spellingOf(element) : undefined;
  const elements = before ? Number(size) : Number(to) - Number(from) + 1;
  const isNumber = /(16|32|64)$/.test(spelling?.type ?? "");
  const mayBeWidth = before && !/\d/.test(before) && [16, 32, 64].includes(elements);
  return isNumber && !mayBeWidth && elements > 1 && elements <= MOST_ELEMENTS
    ? { ...spelling, elements }
    : undefined;
};

/** "14char" */
const characterCount: TypeRule = (key) => {
  const [, size] = /^([1-9]\d*)(?:chars?|characters)$/.exec(key) ?? [];
  return size ? { type: "string", registers: Math.ceil(Number(size) / 2) } : undefined;
};

/** "Float (4 bytes)", "ASCII, 8 registers" */
const typeWithSize: TypeRule = (_, cell) => {
  const [, rest = "", size, word = ""] =
    /^(.+?)[ ,([]+(\d+) ?(byte|char|word|reg)[a-z]*[)\]]?$/i.exec(cell) ?? [];
  const spelling = rest ? spellingOf(rest) : undefined;
  return spelling && { ...spelling, registers: Math.ceil(Number(size) / (/^[bc]/i.test(word) ? 2 : 1)) };
};

/** "UInt32 0.1 V", "int16 (0.01)" */
const typeWithFactor: TypeRule = (_, cell) => {
  const [, rest = "", factor = ""] = /^(\w+) \(?(0\.0*1) ?[\p{L}°%]*\)?$/u.exec(cell) ?? [];
  const spelling = rest ? spellingOf(rest) : undefined;
  return spelling && { ...spelling, scale: Number(factor) };
};

/** "floatsw", "uint16le", "U32 (CDAB)", and ESPHome's "U_DWORD_R" */
const typeWithOrder: TypeRule = (key) => {
  const reversed = /^([us][dq]word|fp32)r$/.exec(key)?.[1];
  if (reversed) return { type: TYPES.get(reversed), order: "CDAB" };
  for (const [ending, order] of ORDER_ENDINGS) {
    const rest = key.endsWith(ending) ? key.slice(0, -ending.length) : "";
    const { type } = listed(rest, rest) ?? signAndWidth(rest, rest) ?? {};
    if (!type || type === "bool") continue;
    if (type.endsWith("int8"))
      return /^[bl]e$/.test(ending) ? { type, byte: ending === "be" ? "low" : "high" } : undefined;
    const isOneWord = type === "string" || type.endsWith("16");
    if (ending === "le") return isOneWord ? { type, order: "BADC" } : { type, order, isLittleEndian: true };
    return { type, order };
  }
};

const RULES = [
  bitCount,
  array,
  typeWithFactor,
  flagWithBit,
  structCode,
  listed,
  signAndWidth,
  halfOfRegister,
  textWithSize,
  characterCount,
  typeWithSize,
  typeWithOrder,
];
const LONGEST_TYPE = 60;
const MOST_ELEMENTS = 125;

/** What may follow a type with a width, and change nothing: "U16 enum", "U16:Enum{0: off}", "int16 (>=0<=90)". */
const REMARK =
  /(?<=^[a-z]*(?:8|16|32|64))[ :]+(?:(?:enum|bitset|bitmap|bitfield|bitmask|flags|raw)(?: ?\{[^}]*})?|\((?:[<>]=?-?[\d.]+){1,2}\))$/i;

function spellingOf(written: string): TypeSpelling | undefined {
  const cell = written.replace(REMARK, "");
  if (cell.length > LONGEST_TYPE) return undefined;
  const key = spellingKey(cell).replace(
    /(?<=\d)bit(s(?!igned))?|(?<=float\d*)ieee(754)?|ieee(754)?(?=float)/g,
    "",
  );
  for (const rule of RULES) {
    const spelling = rule(key, cell);
    if (spelling) return spelling;
  }
}

/** Reads an entry of the option `types`, such as "int16*0.1" or "uint32/100". */
export function typeOfCode(meaning: string): TypeSpelling | undefined {
  const [, name = meaning, operator, number] = /^(.+?) ?([*/]) ?(-?[\d.]+(?:e-?\d+)?)$/.exec(meaning) ?? [];
  const scale = operator && (operator === "*" ? Number(number) : 1 / Number(number));
  const spelling = /[*/]/.test(name) ? undefined : spellingOf(name);
  if (!spelling || typeof scale !== "number") return spelling;
  return scale !== 0 && Number.isFinite(scale) ? { ...spelling, scale } : undefined;
}

export function typeOf(cell: string, types: Readonly<Record<string, string>> | undefined): TypeSpelling {
  const meaning = meaningOf(cell, types);
  const spelling = meaning === undefined ? spellingOf(cell) : typeOfCode(meaning);
  if (spelling) return spelling;
  throw new ConfigError(
    `"${cell}" is unknown: look it up in the manual, and set ${setting("types", { [cell]: "TYPE" })}, ` +
      "where TYPE is such as uint32 or int16*0.1",
  );
}
