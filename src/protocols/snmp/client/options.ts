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

export interface ClientSettings {
  readonly version: "1" | "2c" | "3";
  readonly community: string;
  readonly user?: SnmpUser | undefined;
  readonly context: string;
  readonly requestTimeout: number;
  readonly retries: number;
  readonly maxRepetitions: number;
  readonly maxRows: number;
  readonly unordered: boolean;
}

const secret = z.string("must be text").min(1, "is empty").max(1000);
const path = z.union([z.string().min(1), z.instanceof(URL)], "must be a path or a file URL");

export const userOption = optionsSchema({
  name: z.string().min(1).max(32),
  auth: wordOption(Object.keys(DIGESTS) as (keyof typeof DIGESTS)[]).optional(),
  authPassword: secret.optional(),
  priv: wordOption(Object.keys(CIPHERS) as (keyof typeof CIPHERS)[]).optional(),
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
  context: z.string().max(255).optional(),
  requestTimeout: durationOption().optional(),
  retries: integerOption(0, 10).optional(),
  maxRepetitions: integerOption(0, 1000).optional(),
  maxRows: integerOption(1, 1_000_000).optional(),
  unordered: z.boolean().optional(),
  anySource: z.boolean().optional(),
  mibs: z.union([path, z.array(path)], "must be a path, a file URL, or a list of them").optional(),
} satisfies Record<keyof SnmpOptions, z.ZodType>;

const schema = optionsSchema(optionsShape).superRefine(
  ({ version, community, user, context: name }, context) => {
    if (user && community) context.addIssue("give a community or a user, not both");
    else if (version && (version === "3") !== Boolean(user))
      context.addIssue(user ? `version ${version} takes a community, not a user` : "version 3 needs a user");
    if (name && !user) context.addIssue("context: only version 3 has contexts, so give a user");
  },
);

export const settingsSchema = schema.transform((options): ClientSettings => ({
  version: options.version ?? (options.user ? "3" : "2c"),
  community: options.community ?? "public",
  user: options.user,
  context: options.context ?? "",
  requestTimeout: options.requestTimeout ?? 2000,
  retries: options.retries ?? 1,
  maxRepetitions: Math.max(1, options.maxRepetitions ?? 25),
  maxRows: options.maxRows ?? 20_000,
  unordered: options.unordered ?? false,
}));

/** `udp:HOST:PORT`, where the prefix and the port may be left out. */
export function targetOf(endpoint: string, socket: UdpOptions["socket"]): ClientTarget {
  if (typeof endpoint !== "string" || /^\s*(tcp|tls|https?):/i.test(endpoint))
    throw new ConfigError(
      'endpoint: SNMP goes over UDP, so write it as "udp:10.0.0.2:161", or just the host',
    );
  const address = endpoint.trim().replace(/^udp:(\/\/)?/i, "");
  if (/^[\da-f]*:[\da-f]*:[\da-f:.]*(%\w+)?$/i.test(address))
    return udpClientTarget(`udp:[${address}]:161`, { socket });
  return udpClientTarget(`udp:${address}${/^(\[.*\]|[^:]*)$/.test(address) ? ":161" : ""}`, { socket });
}
