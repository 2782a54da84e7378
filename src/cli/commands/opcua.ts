import { type Command, Option } from "commander";
import { addExamples, countFlag, dataDirSetting } from "../flags.ts";
import type { BrowseFlags } from "../opcua/browse.ts";

export function addOpcUaCommand(program: Command): void {
  const browse = program
    .command("opcua")
    .description("Look into an OPC UA server.")
    .command("browse")
    .description("List a server's nodes, with their ids, types and values.")
    .argument("<endpoint>", "the server, such as opc.tcp://10.0.0.9:4840")
    .argument("[node]", "where to start", "i=85")
    .option("--depth <number>", "how many levels to list", countFlag(100), 10)
    .addOption(new Option("--security <mode>", "as in a job").choices(["encrypt", "sign", "none"]))
    .option("--trust <fingerprint>", "the SHA-256 fingerprint of the server's certificate")
    .option("--username <name>", "log in as this user, with the password in OPCUA_PASSWORD")
    .option("--certificate <file>", "log in with this certificate")
    .option("--private-key <file>", "the certificate's key")
    .addOption(dataDirSetting())
    .option("--json", "print JSON")
    .action(async (endpoint: string, node: string, flags: BrowseFlags) =>
      (await import("../opcua/browse.ts")).browse(endpoint, node, flags),
    );
  addExamples(
    browse,
    "pollwright opcua browse opc.tcp://10.0.0.9:4840 --security none",
    "pollwright opcua browse opc.tcp://10.0.0.9:4840 'ns=2;s=Boiler' --trust 3F:A2:... --username reader",
  );
}
