import { parseOptions, pick } from "../../base/options.ts";
import { printable } from "../../base/text.ts";
import { Channel } from "../../protocols/snmp/client/channel.ts";
import { Client } from "../../protocols/snmp/client/client.ts";
import { settingsSchema, type SnmpOptions, targetOf } from "../../protocols/snmp/client/options.ts";
import { walkOrGet } from "../../protocols/snmp/client/walk.ts";
import { mibsAt, Names, referenceTo, type SnmpVariable } from "../../protocols/snmp/variables.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { complain, print } from "../output.ts";
import { draftJob } from "./draft-job.ts";
import { type LoginFlags, loginOf } from "./login.ts";

const MOST_VALUES = 1_000_000;
const CLIENT_FLAGS = ["context", "requestTimeout", "retries", "maxRepetitions", "unordered", "anySource"];

export interface WalkFlags extends LoginFlags, Omit<SnmpOptions, "user" | "community" | "version" | "mibs"> {
  snmpVersion?: SnmpOptions["version"];
  mibs?: string[];
  json?: boolean;
  job?: boolean;
}

export async function walk(endpoint: string, oid: string | undefined, flags: WalkFlags): Promise<void> {
  const options = { version: flags.snmpVersion, ...loginOf(flags), ...pick(flags, CLIENT_FLAGS) };
  const settings = parseOptions(settingsSchema, { ...options, maxRows: MOST_VALUES });
  const mibs = mibsAt(flags.mibs);
  const root = referenceTo(oid ?? "1", mibs);
  const channel = new Channel(createReactor(), targetOf(endpoint, flags.anySource ? "open" : "own"));
  const { varbinds, error } = await walkOrGet(new Client(channel, settings), root.oid).finally(() =>
    channel.close(),
  );
  // Half a walk that is saved, or made into a job, would pass for the whole.
  if (error && (flags.json || flags.job)) throw error;
  if (!error && varbinds.length === 0)
    complain("warning", `${channel.target.name} shows nothing at ${root.oid.join(".")}`);

  const modules = [...(root.object ? [root.object.module] : []), ...mibs.allModules()];
  const names = new Names(modules.flatMap((module) => mibs.objectsOf(module)));
  if (flags.job) {
    const job = { endpoint: channel.target.name, ...options, user: settings.user, mibs: flags.mibs };
    return print(draftJob(job, varbinds, names, oid !== undefined));
  }
  const variables = varbinds.map((varbind) => names.describe(varbind));
  if (flags.json) print(`[${variables.map((variable) => `\n${JSON.stringify(variable)}`).join(",")}\n]`);
  else variables.map(lineOf).forEach(print);
  if (error) throw error;
}

function lineOf({ oid, name = oid, type, value, text, units }: SnmpVariable): string {
  const shown = text === undefined ? value : `${text} (${value})`;
  return printable(`${name} = ${type}${value === null ? "" : `: ${shown}`}${units ? ` ${units}` : ""}`);
}
