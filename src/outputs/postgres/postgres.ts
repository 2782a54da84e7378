import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Output } from "../../jobs/definition/outputs.ts";
import { type HttpTlsOptions, tlsOptions } from "../../protocols/http/routing/tls-options.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { Duration } from "../../time/duration.ts";
import { declareOutput, type OutputOptions, outputOptions } from "../output.ts";
import { loadPg } from "./connection.ts";
import { PostgresSender } from "./sender.ts";
import { parseServer } from "./server.ts";

export interface PostgresOptions extends OutputOptions {
  /** Default: those in the URL. */
  auth?: { username: string; password: string } | undefined;
  /** Insists on TLS, and checks the server's certificate. Default: as the URL's `sslmode` says. */
  tls?: HttpTlsOptions | undefined;
  /** For one batch, with any login before it. Default 30 s. */
  requestTimeout?: Duration | undefined;
}

const text = z.string("must be text: is its variable set?");
const schema = optionsSchema({
  ...outputOptions,
  auth: optionsSchema({ username: text, password: text }).optional(),
  tls: tlsOptions.optional(),
  requestTimeout: durationOption().default(30_000),
});

/** Stores each reading once in PostgreSQL, where the view `readings` shows them. It needs the package `pg`. */
export function postgres(url: string | URL, given: PostgresOptions = {}): Output {
  return declareOutput("postgres", given, () => {
    const options = parseOptions(schema, given, "postgres");
    const server = parseServer(url, options);
    loadPg();
    return {
      options,
      target: server.name,
      files: server.target.files ?? [],
      open: (context) => new PostgresSender(server, options.requestTimeout, context),
    };
  });
}
