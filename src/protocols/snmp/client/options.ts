import * as z from "zod";
import {
  ConfigError,
  type Duration,
  durationOption,
  integerOption,
  optionsSchema,
  wordOption,
} from "../../../points/index.ts";
import { type ClientTarget, udpClientTarget, type UdpOptions } from "../../../reactor/index.ts";
import { CIPHERS, DIGESTS, type SnmpUser } from "../wire/usm.ts";

export interface SnmpOptions {
  /** Default `"3"` with `user`, and otherwise `"2c"`. */
  version?: "1" | "2c" | "3" | undefined;
  /** For versions 1 and 2c. Default `"public"`. */
  community?: string | undefined;
  /** For version 3. */
  user?: SnmpUser | undefined;
  /** The name of a version 3 context. */
  context?: string | undefined;
  /** How long each try waits. Default `"2s"`. */
  requestTimeout?: Duration | undefined;
  /** How often an unanswered request is sent again. Default 1. */
  retries?: number | undefined;
  /** The most rows that one GETBULK asks for. Default 25. With 0 or 1, only GETNEXT is used. */
  maxRepetitions?: number | undefined;
  /** A walk of more rows fails. Default 20,000. */
  maxRows?: number | undefined;
  /** Allows a device to give its rows out of order. */
  unordered?: boolean | undefined;
  /** Accepts replies from another address than the one that was asked. */
  anySource?: boolean | undefined;
  /** Folders or files of MIBs. A path starts at the working directory. */
  mibs?: string | URL | readonly (string | URL)[] | undefined;
}

export type ClientSettings = z.output<typeof settingsSchema>;

const secret = z.string("must be text").min(1, "is empty").max(1000);
const path = z.union([z.string().min(1), z.instanceof(URL)], "must be a path or a file URL");

/** Also takes Net-SNMP's spellings, such as "SHA-256" and "AES". */
function algorithm<Name extends string>(table: Record<Name, number>): z.ZodOptional<z.ZodType<Name>> {
  const spelled = (given: unknown): string => {
    const name = String(given).toLowerCase().replaceAll("-", "");
    return { sha: "sha1", aes: "aes128" }[name] ?? name;
  };
  return z.preprocess(spelled, wordOption(Object.keys(table) as Name[])).optional();
}

export const userOption = optionsSchema({
  name: z.string().min(1).max(32),
  auth: algorithm(DIGESTS),
  authPassword: secret.optional(),
  priv: algorithm(CIPHERS),
  privPassword: secret.optional(),
}).superRefine((user, context) => {
  for (const kind of ["auth", "priv"] as const)
    if (!user[kind] !== !user[`${kind}Password`])
      context.addIssue(`give both ${kind} and ${kind}Password, or neither`);
  if (user.priv && !user.auth) context.addIssue("priv needs auth too");
});

export const optionsShape = {
  // A sheet's cell, or a hasty hand, gives a number.
  version: z
    .preprocess((given) => String(given).replace(/^v/, "").replace(/^2$/, "2c"), wordOption(["1", "2c", "3"]))
    .optional(),
  community: secret.optional(),
  user: userOption.optional(),
  context: z.string().max(255).default(""),
  requestTimeout: durationOption().default(2000),
  retries: integerOption(0, 10).default(1),
  maxRepetitions: integerOption(0, 1000).default(25),
  maxRows: integerOption(1, 1_000_000).default(20_000),
  unordered: z.boolean().default(false),
  anySource: z.boolean().default(false),
  mibs: z.union([path, z.array(path)], "must be a path, a file URL, or a list of them").optional(),
} satisfies Record<keyof SnmpOptions, z.ZodType>;

export const settingsSchema = optionsSchema(optionsShape).superRefine(
  ({ version, community, user, context: name }, context) => {
    if (user && community) context.addIssue("give a community or a user, not both");
    else if (version && (version === "3") !== Boolean(user))
      context.addIssue(user ? `version ${version} takes a community, not a user` : "version 3 needs a user");
    if (name && !user) context.addIssue("context: only version 3 has contexts, so give a user");
  },
);

/** `udp:HOST:PORT`, where the prefix and the port may be left out. */
export function targetOf(endpoint: string, socket: UdpOptions["socket"]): ClientTarget {
  if (typeof endpoint !== "string" || /^\s*(tcp|tls|https?|snmp):|@/i.test(endpoint))
    throw new ConfigError('endpoint: write it as "udp:10.0.0.2:161", or just the host, with no community');
  const address = endpoint.trim().replace(/^udp:(\/\/)?/i, "");
  if (/^[\da-f]*:[\da-f]*:[\da-f:.]*(%\w+)?$/i.test(address))
    return udpClientTarget(`udp:[${address}]:161`, { socket });
  return udpClientTarget(`udp:${address}${/^(\[.*\]|[^:]*)$/.test(address) ? ":161" : ""}`, { socket });
}
