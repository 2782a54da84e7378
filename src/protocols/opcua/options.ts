import * as z from "zod";
import {
  ConfigError,
  type Duration,
  durationOption,
  fileOption,
  optionsSchema,
  parseOptions,
  wordOption,
} from "../../points/index.ts";

export interface OpcUaOptions {
  /** Default `"encrypt"`, which also signs. */
  security?: "encrypt" | "sign" | "none" | undefined;
  /** The SHA-256 fingerprint of the server's certificate, or a list of them. */
  trust?: string | readonly string[] | undefined;
  /** Default: anonymous. Files are paths or `file:` URLs. */
  auth?:
    | { username: string; password: string }
    | { certificate: string | URL; privateKey: string | URL }
    | undefined;
  /** Default 10 s. */
  requestTimeout?: Duration | undefined;
}

export interface OpcUaSettings {
  readonly url: string;
  /** Such as `tcp:10.0.0.9:4840`. */
  readonly endpoint: string;
  readonly security: "encrypt" | "sign" | "none";
  /** In upper case, without colons. */
  readonly trust: readonly string[];
  readonly auth?:
    { username: string; password: string } | { certificate: string; privateKey: string } | undefined;
  readonly requestTimeout: number;
}

const fingerprint = z
  .string()
  .transform((text) => text.replace(/[:\s]/g, "").toUpperCase())
  .refine((text) => /^[\dA-F]{64}$/.test(text), "must be a SHA-256 fingerprint, of 64 hexadecimal digits");

const schema = optionsSchema({
  security: wordOption(["encrypt", "sign", "none"]).default("encrypt"),
  trust: z.preprocess((given) => [given ?? []].flat(), z.array(fingerprint)),
  auth: z
    .union(
      [
        z.strictObject({ username: z.string(), password: z.string() }),
        z.strictObject({ certificate: fileOption, privateKey: fileOption }),
      ],
      "must be { username, password }, both text, or { certificate, privateKey }, both files",
    )
    .optional(),
  requestTimeout: durationOption().default(10_000),
}).refine(
  ({ security, trust }) => security !== "none" || trust.length === 0,
  'trust: with security "none" the server proves nothing: remove one of them',
);

/** The error does not quote the endpoint, which may hold a password. */
export function parseSettings(endpoint: string, options: OpcUaOptions): OpcUaSettings {
  const url = URL.canParse(endpoint) ? new URL(endpoint) : undefined;
  if (url?.protocol !== "opc.tcp:" || !url.hostname || url.username || url.password)
    throw new ConfigError("endpoint: must look like opc.tcp://HOST:4840, with any login given as auth");
  url.port ||= "4840";
  return { url: url.href, endpoint: `tcp:${url.host.toLowerCase()}`, ...parseOptions(schema, options) };
}
