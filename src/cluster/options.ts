import * as z from "zod";
import { ConfigError } from "../base/errors.ts";
import { optionsSchema, parseOptions } from "../base/options.ts";
import { durationOption } from "../time/duration-option.ts";
import type { Duration } from "../time/duration.ts";

export interface ClusterOptions {
  engine: "kubernetes" | "etcd";
  /** etcd's client URL, or several with commas between them. Default `http://127.0.0.1:2379`. */
  etcd?: string | undefined;
  /** Replicas with one name share their jobs. Default `pollwright`. */
  name?: string | undefined;
  /** How long a silent replica keeps its jobs, from 1 s to 1 h. Default 15 s. */
  leaseDuration?: Duration | undefined;
  /** The URL at which other replicas reach this one. Default: the listener's. */
  advertise?: string | undefined;
}

const LONGEST_LEASE = 3_600_000;

/** No message quotes the text, which may hold a password. */
function httpUrl(example: string): z.ZodType<URL, string> {
  return z
    .string()
    .trim()
    .refine((text) => /^https?:\/\//i.test(text) && URL.canParse(text), `must look like ${example}`)
    .transform((text) => new URL(text));
}

const schema = optionsSchema({
  engine: z.enum(["kubernetes", "etcd"]),
  etcd: z
    .string()
    .transform((text) => text.split(/,\s*(?=\w+:\/\/)/))
    .pipe(z.array(httpUrl("http://HOST:2379 or https://HOST:2379")))
    .optional(),
  name: z
    .string()
    .regex(/^[a-z\d]([a-z\d-]{0,38}[a-z\d])?$/, "must be 1 to 40 lower-case letters, digits and inner dashes")
    .default("pollwright"),
  leaseDuration: durationOption(1000)
    .refine((lease) => lease <= LONGEST_LEASE, "must be at most 1h")
    .default(15_000),
  advertise: httpUrl("http://HOST:9464")
    .refine((url) => !url.username && !url.password, "must hold no password, for it is published")
    .refine(
      ({ hostname }) => !["0.0.0.0", "[::]"].includes(hostname),
      "must be an address that others can dial",
    )
    .optional(),
} satisfies Record<keyof ClusterOptions, z.ZodType>);

export type ClusterSettings = z.infer<typeof schema>;

/** Throws a `ConfigError` with every fault. */
export function parseClusterOptions(options: ClusterOptions): ClusterSettings {
  const settings = parseOptions(schema, options, "cluster");
  if (settings.engine === "etcd") settings.etcd ??= [new URL("http://127.0.0.1:2379")];
  else if (settings.etcd) throw new ConfigError("cluster: etcd: is for the etcd engine only: leave it out");
  return settings;
}
