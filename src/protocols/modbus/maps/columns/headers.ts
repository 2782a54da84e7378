import { bySpelling, spellingKey } from "../../../../tables/spelling.ts";

/** Headers that settle what a column holds, as `spellingKey` writes them. */
const USUAL = {
  name: "name pointname tagname signalname registername parametername variablename fieldname bezeichnung",
  table:
    "table registertype regtype registertable objecttype modbustable modbustype area registertyp tabelle",
  function:
    "function functioncode functioncodes fc fcode func readfunction modbusfunction funktion funktionscode",
  address:
    "address addr adr register reg registeraddress regaddress regaddr modbusaddress modbusregister " +
    "startaddress startregister registernumber registerno adresse registeradresse",
  type: "datatype dataformat valuetype datentyp",
  order: "order byteorder wordorder endian endianness endianess bytereihenfolge",
  bit: "bit bitnumber bitno bitindex bitposition bitoffset",
  byte: "byte",
  length: "length len size count quantity words registers registercount numberofregisters lange anzahl",
  bytes: "bytes bytecount lengthbyte lengthbytes sizebyte sizebytes lengthinbytes sizeinbytes",
  scale:
    "scale scaling factor scalefactor scalingfactor multiplier multiplyby faktor skalierung multiplikator " +
    "multiplicationfactor skalierungsfaktor",
  divisor: "divisor divider divideby dividedby divisionfactor teiler teilungsfaktor",
  decimals: "decimals decimalplaces decimalpoint nachkommastellen",
  offset: "offset valueoffset",
  scaleRegister: "scaleregister",
  nextWords: "nextwords",
  missing: "missing novalue nan nanvalue invalidvalue notimplemented",
  unit: "unit units uom engineeringunit engineeringunits engunit engunits unitofmeasure einheit",
  help: "help description desc beschreibung",
  metric: "metric metricname",
  labels: "labels",
  access: "access rw readwrite zugriff",
  exponent: "poweroften powerof10",
  // These have no usual header: see LIKELY and OWN_FIELDS.
  end: "",
  signed: "",
  kind: "",
  round: "",
  bits: "",
  wide: "",
  states: "",
  every: "",
};

/** Heads the addresses of a clean CSV, which so needs no `addresses`. */
export const WIRE_ADDRESS = "address (wire)";

/** What a column can hold. */
export type Field = keyof typeof USUAL;
export const FIELDS = Object.keys(USUAL) as Field[];

/** Headers that mean the field only when no column has one of its usual headers, best first. */
export const FALLBACKS: Readonly<Partial<Record<Field, readonly string[]>>> = {
  name: ["point", "tag", "signal", "parameter", "variable", "label", "metric", "description", "beschreibung"],
  type: ["type", "typ", "format"],
  help: ["notes", "note", "comment", "comments", "remarks", "kommentar", "bemerkung"],
};

/**
 * Headers that may mean a field, best first. They count only when no header above was found for the field,
 * and only for a column whose cells suit it.
 */
export const LIKELY: Readonly<Partial<Record<Field, readonly RegExp[]>>> = {
  address: [
    /add?r|^reg(ister)?s?(n[or]|num|number|nummer|id|index|hex|de[cz]|start)|地址|адрес|direccion|indirizzo|endereco/,
    /regist(er|re|ro|r)s?$|^(start|from|von|modbus(id|code|hex|de[cz]|decimal)?|mbreg|holding|hex|de[cz]|decimal|(start)?offset)$|寄存器|регистр/,
  ],
  end: [
    /^(modbus)?(ende?|last|stop|to|bis)(add?r\w*|reg\w*)?$|(add?r\w*|reg|register)(ende?|last|stop|to|bis)$/,
  ],
  name: [
    /name$|^(title|titel|nom|nombre|nome|naam|navn|namn|nazwa|nazev|nimi)$|designation|bezeichn|名称|наименование/,
    /dat(a|en)p(oi|u)n|measur(and|ement|edvalue)$|mess(gro|wert)|param|signal|variab|symbol|identifier|^(item|obje[ck]t|fields?|key|property|alias|topic|reading|mnemonic)$/,
    /desc|beschreib|meaning|bedeutung|content|inhalt|definition|^fun[ck]tion$|^(register|quantity|text|value|data|id)$|描述|含义/,
  ],
  table: [
    /(reg|register|modbus|object|mb|memory|point)(typ|kind|class|table|space|art|bank)|area$|^(typ|type|register|kind|block|bereich|space|bank)$/,
  ],
  function: [
    /(fun[ck]\w*|fn|cmd|command|read)(code|codes|fc)$|^(fn|functions|modbusfc|fcread|command)$|功能码/,
  ],
  type: [/typ|tipo|format|encoding|sizeofvar|^size$|representation|类型|тип/],
  order: [/endian|(byte|word)(order|swap|sequence)|swapword|reihenfolge|字节序|字节顺序/],
  length: [
    /(?<!(step|schritt|incr|tick|sampl|window|interval|period|puls|buffer|page|font|cable|pipe|tank).*)(length|len|size|lange|laenge)$|^(qty|regs|nregs)$|(num|number|no|nr|anzahl|qty|quantity)(of)?(reg|word)|(reg|word)\w*(count|qty|anzahl)$|长度/,
  ],
  unit: [/units?$|einheit|^(unite|unita|unidad|unidade|eenheid|enhet|jednostka)$|unitofmeas|单位/],
  signed: [/^(sign|signed|issigned|signedunsigned|signedness|vorzeichen)$/],
  kind: [/^kind$/],
  scaleRegister: [/^sf$/],
  help: [/desc|beschreib|描述/],
};

/**
 * Point options that vendors also use as headers, for other things: "Bits" is often the width. A column is read
 * as one only if its header is the option's very name, in lower case, and all its cells suit it.
 */
export const OWN_FIELDS: readonly Field[] = ["round", "bits", "wide", "states", "every"];

/** Headers that may mean a device's address on the bus. */
export const LIKELY_BUS_ADDRESS = /^(slave|unit|device|station|node)(id|address|addr|number|no|nr)$/;

const FIELD_BY_HEADER = bySpelling(USUAL);
const FALLBACK_HEADERS = new Set(Object.values(FALLBACKS).flat());
const LIKELY_HEADERS = Object.values(LIKELY).flat();
const LONGEST_HEADER = 40;

/** "Address (hex)" and "Scale [x]" are known by the words outside the brackets, but "Scale (1/x)" is not. */
export function headerKey(header: string): string {
  const whole = spellingKey(header);
  if (FIELD_BY_HEADER.has(whole) || /divi|exp|power|[/÷^]/i.test(header)) return whole;
  return (
    spellingKey(header.replace(/\([^()]*\)|\[[^[\]]*\]|\b(hex|dec|dez)(adecimal|imal)?\b/gi, "")) || whole
  );
}

export function usualField(key: string): Field | undefined {
  return FIELD_BY_HEADER.get(key);
}

/** 2 for a header that we know, 1 for a likely one, and 0 for other text. */
export function headerWeight(text: string): number {
  const key = headerKey(text);
  if (FIELD_BY_HEADER.has(key) || FALLBACK_HEADERS.has(key)) return 2;
  return Number(key.length <= LONGEST_HEADER && LIKELY_HEADERS.some((likely) => likely.test(key)));
}
