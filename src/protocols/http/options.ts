import * as z from "zod";
import { isRecord, optionsSchema } from "../../base/options.ts";
import type { WaitOptions } from "../../time/abort.ts";
import type { Duration } from "../../time/duration.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { RequestLimits } from "./client/client.ts";
import type { HeaderFields, HttpAuth } from "./messages/headers.ts";
import type { RequestContent } from "./messages/request.ts";
import { type Fields, httpUrlIn } from "./messages/url.ts";
import { type HttpTlsOptions, tlsOptions } from "./routing/tls-options.ts";

export interface HttpOptions extends RequestLimits {
  headers?: HeaderFields | undefined;
  auth?: HttpAuth | undefined;
  /** For each origin. Default 6. */
  maxConnections?: number | undefined;
  /** How long an unused connection is kept. Default 90 s. */
  idleTimeout?: Duration | undefined;
  tls?: HttpTlsOptions | undefined;
  /** A proxy's URL, or `false` for none. Default: `http_proxy`, `https_proxy`, `all_proxy` and `no_proxy`. */
  proxy?: string | false | undefined;
  /** An endpoint string, such as `"unix:/run/app.sock"`, to dial in place of the URL's host and port. */
  endpoint?: string | undefined;
}

export interface HttpRequestOptions extends RequestContent, RequestLimits, WaitOptions {
  query?: Fields | undefined;
  auth?: HttpAuth | undefined;
}

const object = <Value>(example: string): z.ZodOptional<z.ZodType<Value>> =>
  z.custom<Value>(isRecord, `must be an object, such as ${example}`).optional();

const filled = z.string("must be text: is its variable set?").min(1, "is empty: is its variable set?");

const oauth2Auth = optionsSchema({
  oauth2: optionsSchema({
    tokenUrl: z.custom<string | URL>(
      (url) => httpUrlIn(url as string) !== undefined,
      "must look like https://HOST/oauth/token",
    ),
    clientId: filled,
    clientSecret: filled,
    scope: z.union([z.string(), z.array(z.string())], 'must be text, such as "read write"').optional(),
    params: z.record(z.string(), z.string()).optional(),
  }),
});

const otherAuth = z.union(
  [
    z.strictObject({
      username: z.string(),
      password: z.string(),
      scheme: z.enum(["basic", "digest"]).optional(),
    }),
    z.strictObject({ bearer: filled }),
  ],
  'must be { username, password }, { bearer } or { oauth2 }, all text, and a scheme is "basic" or "digest": is each variable set?',
);

const perRequest = {
  headers: object<HeaderFields>('{ "x-api-key": key }'),
  auth: z
    .custom<HttpAuth>()
    .transform((given, context): HttpAuth => {
      // A union would hide which of OAuth2's options is wrong.
      const { data, error } = (isRecord(given) && "oauth2" in given ? oauth2Auth : otherAuth).safeParse(
        given,
      );
      for (const { path, message } of error?.issues ?? [])
        context.addIssue({ code: "custom", path, message });
      return data ?? z.NEVER;
    })
    .optional(),
  requestTimeout: durationOption().optional(),
  maxBodySize: z
    .int()
    .min(1)
    .max(2 ** 30)
    .optional(),
  maxRedirects: z.int().min(0).max(100).optional(),
  allowStatus: z
    .union([z.literal("any"), z.array(z.int())], 'must be a list of statuses, such as [404], or "any"')
    .optional(),
};

export const resourceOptions = optionsSchema({
  ...perRequest,
  maxConnections: z.int().min(1).max(10_000).optional(),
  idleTimeout: durationOption(0).optional(),
  tls: tlsOptions.prefault({}),
  proxy: z.union([z.string().min(1), z.literal(false)], "must be a URL, or false for none").optional(),
  endpoint: z.string().optional(),
});

export const requestOptions = optionsSchema({
  ...perRequest,
  method: z.string().optional(),
  query: object<Fields>("{ page: 2 }"),
  json: z.unknown().optional(),
  form: object<Fields>('{ mode: "auto" }'),
  body: z.custom<string | Uint8Array>().optional(),
  signal: object<NonNullable<WaitOptions["signal"]>>("an AbortSignal"),
});
