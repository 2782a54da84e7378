import { ConfigError } from "../../base/errors.ts";
import { stableHash } from "../../base/hash.ts";
import type { ClientTarget } from "../network.ts";
import { spawnWire } from "../system/child-process.ts";
import { quoteStringArgument } from "./grammar.ts";
import type { EndpointPrefix } from "./prefix-table.ts";
import { parseTimeout } from "./values.ts";

/** A child process, spoken to over its standard input and output. */
export const processClient: EndpointPrefix<ClientTarget> = {
  arguments: ["command", "cwd"],
  variadic: true,
  parse({ command, cwd }, args) {
    if (!command) throw new ConfigError("the command is missing: write process:COMMAND:ARGUMENT:...");
    // Arguments may hold secrets, and the name is printed.
    const digest = stableHash(JSON.stringify([args, cwd])).toString(16);
    const name = `process:${quoteStringArgument(command)}${args.length > 0 || cwd ? `#${digest}` : ""}`;
    return {
      name,
      timeout: parseTimeout(),
      settings: { arguments: args, cwd },
      dial: ({ clock }) => spawnWire({ name, command, args, cwd }, clock),
    };
  },
};
