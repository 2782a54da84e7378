import { statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { ConfigError, messageOf } from "../../base/errors.ts";
import { MibFolder } from "../../protocols/snmp/mib/folder.ts";
import type { MibObject } from "../../protocols/snmp/mib/mibs.ts";
import { mibsAt } from "../../protocols/snmp/variables.ts";
import { complain, print } from "../output.ts";
import { formatTable } from "../table.ts";

const MOST_FAULTS = 20;

export interface MibFlags {
  mibs?: string[];
  json?: boolean;
}

interface Listed {
  name: string;
  oid: string;
  kind: string;
  /** The name that the MIB uses, and what that is on the wire. */
  syntax?: string | undefined;
  type?: string;
  hint?: string | undefined;
  states?: Readonly<Record<number, string>> | undefined;
  units?: string | undefined;
  access?: string | undefined;
  index?: string[];
}

/** What is sound is listed, even where the command fails because an OID cannot be worked out. */
export function listMib(given: string, { mibs: folders = [], json }: MibFlags): void {
  const isFile = /[./\\]/.test(given) && statSync(given, { throwIfNoEntry: false })?.isFile();
  const mibs = mibsAt(isFile ? [given, ...folders, dirname(given)] : folders);
  const names = isFile ? MibFolder.at(resolve(given)).moduleNames() : [given];
  if (names.length === 0) throw new ConfigError(`${given} holds no MIB module`);
  const modules = names.map((name) => mibs.module(name));
  const faults = new Set(modules.flatMap((module) => module.faults));
  const warnings = new Set<string>();
  const listed: Listed[] = [];
  for (const object of modules.flatMap((module) => mibs.objectsOf(module))) {
    let entry: Listed | undefined;
    try {
      entry = { name: object.definition.name, oid: object.oid().join("."), kind: object.kind() };
      listed.push(entry);
      addDetails(entry, object);
    } catch (error) {
      (entry ? warnings : faults).add(messageOf(error));
    }
  }
  if (json) print(JSON.stringify(listed, null, 2));
  else if (listed.length > 0)
    formatTable([["NAME", "OID", "KIND", "SYNTAX", "UNITS", "INDEX"], ...listed.map(rowOf)]).forEach(print);
  for (const warning of [...warnings].slice(0, MOST_FAULTS)) complain("warning", warning);
  if (faults.size > 0) throw new ConfigError([...faults].slice(0, MOST_FAULTS));
}

function addDetails(entry: Listed, object: MibObject): void {
  if (entry.kind === "scalar" || entry.kind === "column") {
    const { units, access, syntax } = object.definition;
    Object.assign(entry, { units, access, syntax: syntax?.name });
    const { type, hint, names } = object.syntax();
    Object.assign(entry, { type, hint, states: names });
  }
  if (entry.kind === "row" || entry.kind === "column") entry.index = object.index().map(({ name }) => name);
}

function rowOf({ name, oid, kind, syntax = "", units = "", index = [] }: Listed): string[] {
  return [name, oid, kind, syntax, units, index.join(", ")];
}
