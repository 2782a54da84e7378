// A walk as it is saved by `pollwright snmp walk --json`, by Net-SNMP's snmpwalk, or by snmpsim (.snmprec).
import { readFileSync, statSync } from "node:fs";
import { ConfigError, decodeText, messageOf } from "../../../points/index.ts";
import { Mibs } from "../mib/mibs.ts";
import { referenceTo, type SnmpValue, type SnmpVariable, typedValue } from "../variables.ts";
import { type SnmpType, TYPES, type Varbind } from "../wire/varbind.ts";

const LARGEST_FILE = 128 * 2 ** 20;
const NUMBER_TYPES: Record<string, SnmpType> = {
  INTEGER: "Integer",
  Counter32: "Counter32",
  Counter64: "Counter64",
  Gauge32: "Gauge32",
  Unsigned32: "Gauge32",
  UInteger32: "Gauge32",
  Timeticks: "TimeTicks",
};

type Entry = readonly [oid: string, type: SnmpType | undefined, value: SnmpValue | null];

export function readSavedWalk(file: string | URL): Varbind[] {
  let text: string;
  try {
    if (statSync(file).size > LARGEST_FILE) throw new Error(`it passes ${LARGEST_FILE / 2 ** 20} MiB`);
    text = decodeText(readFileSync(file));
  } catch (error) {
    throw new ConfigError(`cannot read the walk ${String(file)}: ${messageOf(error)}`);
  }
  return parseSavedWalk(text, String(file));
}

export function parseSavedWalk(text: string, file: string): Varbind[] {
  const mibs = new Mibs();
  const varbinds: Varbind[] = [];
  let place = "";
  const add = ([oid, type, value]: Entry): void => {
    if (!type) throw new Error("its type is unknown");
    varbinds.push({ oid: referenceTo(oid, mibs).oid, ...typedValue(value, type) });
  };
  try {
    if (/^\s*\[/.test(text)) {
      for (const [at, { oid, type, value, hex }] of (JSON.parse(text) as SnmpVariable[]).entries()) {
        place = `: entry ${at + 1}`;
        add([oid, type, hex === undefined ? value : bytesOf(hex)]);
      }
    } else {
      const isRecording = /^[\d.]+\|/m.test(text);
      let line = 1;
      // In snmpwalk's output, a string may run over several lines.
      for (const record of text
        .replace(/\r\n?/g, "\n")
        .split(isRecording ? "\n" : /\n(?=(?:[\w-]+::)?[\w-]*\.\S+ = |#|End of MIB)/)) {
        place = `:${line}`;
        line += record.split("\n").length;
        if (/^\s*(#|$|End of MIB|\S+ = No (more|Such))/.test(record)) continue;
        add(isRecording ? recorded(record) : printed(record.trim(), mibs));
      }
    }
  } catch (error) {
    throw new ConfigError(`${file}${place}: ${messageOf(error)}`);
  }
  if (varbinds.length === 0) throw new ConfigError(`${file} holds no values`);
  return varbinds;
}

function recorded(line: string): Entry {
  const [, oid = "", tag, isHex, text = ""] = /^([\d.]+)\|(\d+)(x?)\|(.*)$/.exec(line.trim()) ?? [];
  if (!tag) throw new Error("write OID|TAG|VALUE, with no variation module");
  const type = TYPES.get(Number(tag));
  if (type === "IpAddress") return [oid, type, isHex ? bytesOf(text).join(".") : text.trim()];
  if (type === "OctetString" || type === "Opaque")
    return [oid, type, isHex ? bytesOf(text) : Buffer.from(text)];
  return [oid, type, type === "Null" ? null : text.trim()];
}

function printed(record: string, mibs: Mibs): Entry {
  const [, oid, label = "", text = ""] =
    /^(\S+) = (?:Wrong Type \(.*?\): )?(?:Opaque: )?(?:([\w -]+): ?)?(.*)$/s.exec(record) ?? [];
  if (!oid) throw new Error('write OID = TYPE: VALUE, as "snmpwalk -On" does');
  if (label === "" && /^\d+$/.test(text)) return [oid, "TimeTicks", text];
  if (label === "" && text === "NULL") return [oid, "Null", null];
  if (label === "STRING" || label === "")
    return [oid, "OctetString", /^"(.*)"$/s.exec(text)?.[1]?.replace(/\\(["\\])/g, "$1") ?? text];
  if (label === "Hex-STRING" || label === "BITS")
    return [oid, "OctetString", bytesOf(text.replace(/\S+\(\d+\).*/s, ""))];
  if (label === "OPAQUE") return [oid, "Opaque", bytesOf(text)];
  if (label === "Float" || label === "Double") return [oid, label, Number(text)];
  if (label === "OID") return [oid, "ObjectIdentifier", referenceTo(text, mibs).oid.join(".")];
  if (label === "IpAddress") return [oid, label, text];
  if (label === "Network Address") return [oid, "IpAddress", bytesOf(text).join(".")];
  // "up(1)", "(500) 0:00:05.00" and "4096 Bytes". A hint only puts a point among the digits.
  return [oid, NUMBER_TYPES[label], /\((-?\d+)\)/.exec(text)?.[1] ?? text.replace(/ .*|\./g, "")];
}

function bytesOf(hex: string): Buffer {
  const digits = hex.replace(/[\s:]/g, "");
  if (digits.length % 2 === 1 || /[^\da-f]/i.test(digits)) throw new Error("its bytes are not hexadecimal");
  return Buffer.from(digits, "hex");
}
