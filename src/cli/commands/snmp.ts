import { type Command, Option } from "commander";
import type { MibFlags } from "../snmp/mib.ts";
import type { SimulateFlags } from "../snmp/simulate.ts";
import type { WalkFlags } from "../snmp/walk.ts";
import { addExamples, durationFlag } from "../flags.ts";

const mibsFlag = (): Option =>
  new Option("--mibs <dir>", "a folder of MIBs; give it again for more").argParser(
    (folder, earlier: string[] = []) => [...earlier, folder],
  );

/** Each action loads its code, so that other commands need not. */
export function addSnmpCommand(program: Command): void {
  const snmp = program.command("snmp").description("Walk an SNMP device, list a MIB, or simulate an agent.");

  const walk = snmp
    .command("walk")
    .description("Print a device's values, with their names.")
    .argument("<endpoint>", "the device, such as 10.0.0.2 or udp:10.0.0.2:161")
    .argument("[oid]", "where to walk, as numbers or a name; by default, everywhere")
    .addOption(mibsFlag())
    .option("--json", "print JSON, which a simulated agent can serve")
    .addOption(new Option("--job", "print a job that polls what was found").conflicts("json"))
    .option("--snmp-version <version>", "1, 2c or 3; by default 3 with --user, and otherwise 2c")
    .option("--context <name>", "a version 3 context")
    .option("--request-timeout <duration>", "how long each try waits", durationFlag)
    .option("--retries <number>", "how often to ask again", Number)
    .option("--max-repetitions <number>", "the most values to ask for at once", Number)
    .option("--unordered", "allow OIDs that are out of order")
    .option("--any-source", "accept replies from another address")
    .action(async (endpoint: string, oid: string | undefined, flags: WalkFlags) =>
      (await import("../snmp/walk.ts")).walk(endpoint, oid, flags),
    );
  addLoginFlags(walk);

  snmp
    .command("mib")
    .description("List the objects of a MIB module.")
    .argument("<module>", "its name, such as IF-MIB, or its file")
    .addOption(mibsFlag())
    .option("--json", "print JSON")
    .action(async (module: string, flags: MibFlags) =>
      (await import("../snmp/mib.ts")).listMib(module, flags),
    );

  const simulate = snmp
    .command("simulate")
    .description("Serve a saved walk, or a small switch.")
    .argument("[walk]", "a file from snmp walk --json, snmpwalk -On or snmpsim")
    .option("--listen <endpoint>", "where to serve it", "udp:1161:interface=127.0.0.1")
    .action(async (file: string | undefined, flags: SimulateFlags) =>
      (await import("../snmp/simulate.ts")).simulate(file, flags),
    );
  addLoginFlags(simulate);

  addExamples(
    snmp,
    "pollwright snmp simulate",
    "pollwright snmp walk 127.0.0.1:1161 ifTable",
    "pollwright snmp walk 10.0.0.2 ACME-MIB::acme --mibs jobs/_mibs --job > jobs/acme.ts",
    "pollwright snmp mib ACME-MIB --mibs jobs/_mibs",
  );
}

function addLoginFlags(command: Command): void {
  command
    .option("--community <text>", "by default SNMP_COMMUNITY, or else public")
    .option("--user <name>", "a version 3 user")
    .option("--auth <digest>", "such as sha256, with the password in SNMP_AUTH_PASSWORD")
    .option("--priv <cipher>", "such as aes128, with the password in SNMP_PRIV_PASSWORD");
}
