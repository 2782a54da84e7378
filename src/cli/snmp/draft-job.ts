import { PollwrightError } from "../../base/errors.ts";
import type { SnmpOptions } from "../../protocols/snmp/client/options.ts";
import type { MibObject } from "../../protocols/snmp/mib/mibs.ts";
import { type Names, orNothing } from "../../protocols/snmp/variables.ts";
import type { Varbind } from "../../protocols/snmp/wire/varbind.ts";
import { VARIABLES } from "./login.ts";

const PROFILES = new Map([
  ["1.3.6.1.2.1.1.", "system"],
  ["1.3.6.1.2.1.2.", "interfaces"],
  ["1.3.6.1.2.1.31.", "interfaces"],
  ["1.3.6.1.2.1.25.", "host"],
  ["1.3.6.1.2.1.33.", "ups"],
]);

/**
 * A job file for what a walk found: a profile where there is one, and a point for each other number. Numbers that no
 * MIB names are taken only from a walk that was `aimed` at an OID, since a whole device has thousands.
 */
export function draftJob(
  { community, user, ...options }: SnmpOptions & { endpoint: string },
  varbinds: readonly Varbind[],
  names: Names,
  isAimed: boolean,
): string {
  const profiles = new Set<string>();
  const points = new Map<string, string>();
  const objects = new Set(varbinds.flatMap(({ oid }) => names.ownerOf(oid)?.object ?? []));
  const seen = new Set<string>();
  for (const { oid, type, value } of varbinds) {
    const text = oid.join(".");
    const profile = [...PROFILES].find(([root]) => text.startsWith(root))?.[1];
    if (profile) profiles.add(profile);
    const object = names.ownerOf(oid)?.object;
    const address = object?.name ?? (oid.at(-1) === 0 ? text : text.replace(/\d+$/, "*"));
    if (profile || seen.has(address) || (typeof value !== "number" && typeof value !== "bigint")) continue;
    seen.add(address);
    if (object ? !isWorthPolling(object) : !isAimed) continue;
    const base = object
      ? snakeCase(object.definition.name)
      : `oid_${address.replace(/\.[0*]$/, "").replaceAll(".", "_")}`;
    const isGauge = object?.syntax().conventions.includes("CounterBasedGauge64");
    let name = type.startsWith("Counter") && !isGauge ? base.replace(/(_total)?$/, "_total") : base;
    if (type === "TimeTicks") name += "_seconds";
    while (points.has(name)) name = `other_${name}`;
    const label = object && [...objects].find((other) => namesRowsOf(object, other));
    points.set(name, label ? `{ oid: "${address}", labelBy: { name: "${label.name}" } }` : `"${address}"`);
  }
  if (profiles.size + points.size === 0)
    throw new PollwrightError("the walk found no number to poll: give --mibs, or another OID");

  const secret = (kind: keyof typeof VARIABLES): string => `secret("${VARIABLES[kind]}")`;
  const keyOf = (kind: "auth" | "priv"): string =>
    user?.[kind] ? `, ${kind}: "${user[kind]}", ${kind}Password: ${secret(kind)}` : "";
  const lines = [
    ...Object.entries(options).map(
      ([name, value]) => value !== undefined && `${name}: ${JSON.stringify(value)},`,
    ),
    community && community !== "public" && `community: ${secret("community")},`,
    user && `user: { name: ${JSON.stringify(user.name)}${keyOf("auth")}${keyOf("priv")} },`,
    'every: "30s",',
    profiles.size > 0 && `profiles: ["${[...profiles].join('", "')}"],`,
    points.size > 0 &&
      `points: {\n${[...points].map(([name, point]) => `    ${name}: ${point},\n`).join("")}  },`,
  ];
  const body = lines.filter(Boolean).join("\n  ");
  const imports = body.includes('secret("') ? 'import { secret } from "pollwright";\n' : "";
  return `${imports}import { pollSnmp } from "pollwright/snmp";\n\nexport default pollSnmp({\n  ${body}\n});`;
}

/** Not an index, which is a label anyway, nor what a job would refuse. */
function isWorthPolling(object: MibObject): boolean {
  const conventions = orNothing(() => object.unique().syntax().conventions);
  const isIndex = orNothing(() => object.index())?.some(({ name }) => name === object.definition.name);
  return !isIndex && conventions?.every((name) => name !== "RowStatus" && name !== "StorageType") === true;
}

function namesRowsOf(column: MibObject, other: MibObject): boolean {
  return (
    column.kind() === "column" &&
    other.module === column.module &&
    other.definition.parent === column.definition.parent &&
    /(Names?|Descr(iption)?|Label|Device|Path)$/.test(other.definition.name) &&
    isWorthPolling(other) &&
    other.syntax().type === "OctetString"
  );
}

function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|-|^(?=\d)/g, "_").toLowerCase();
}
