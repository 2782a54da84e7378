// What a connection URL means, by libpq's rules, so that one which works in psql works here.
import { once } from "node:events";
import { unescape } from "node:querystring";
import * as z from "zod";
import { ConfigError, PollwrightError } from "../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { urlText } from "../../base/secrets/secret.ts";
import { type ClientTarget, formatAddress, type Wire } from "../../net/network.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import { secureTarget } from "../../net/wrap-tls.ts";
import type { Login } from "../../protocols/http/messages/headers.ts";
import { hostOf } from "../../protocols/http/messages/url.ts";
import type { HttpTlsOptions } from "../../protocols/http/routing/tls-options.ts";

const TLS_REQUEST = Buffer.from("0000000804d2162f", "hex");

export interface Server {
  /** With no secret in it. */
  readonly name: string;
  readonly target: ClientTarget;
  readonly password: string;
  /** As `pg` names them. */
  readonly login: object;
}

const text = z.string().optional();
const parameters = optionsSchema({
  ...{ host: text, port: text, user: text, password: text, dbname: text, options: text },
  ...{ sslrootcert: text, sslcert: text, sslkey: text },
  sslmode: z.enum(["disable", "allow", "prefer", "require", "verify-ca", "verify-full"]).default("prefer"),
  channel_binding: z.enum(["disable", "prefer", "require"]).default("prefer"),
  connect_timeout: z.coerce.number().min(0).default(0),
  application_name: z.string().default("pollwright"),
});

/** Throws a `ConfigError`, which does not quote the URL. */
export function parseServer(
  address: string | URL,
  { auth, tls }: { auth?: Login | undefined; tls?: HttpTlsOptions | undefined },
): Server {
  // libpq lets a user stand before an empty host, and `URL` does not.
  const written = urlText(address, "postgres").replace(/@(?=\/[^@]*$)/, "@localhost");
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (
    !url ||
    !/^postgres(ql)?:$/.test(url.protocol) ||
    url.hash ||
    /^[^=]*@/.test(url.pathname + url.search)
  ) {
    throw new ConfigError(
      "postgres: the URL must look like postgres://USER:PASSWORD@HOST:5432/DATABASE: give a password with / ? or # in auth",
    );
  }
  const query = new URLSearchParams(url.search.replaceAll("+", "%2B"));
  const given = parseOptions(parameters, Object.fromEntries(query), "postgres: the URL");
  const { host = unescape(hostOf(url)) || "localhost", port = url.port || "5432", sslmode } = given;
  const user = auth?.username ?? given.user ?? unescape(url.username);
  const database = given.dbname ?? (unescape(url.pathname.slice(1)) || user);
  if (tls && sslmode === "disable")
    throw new ConfigError("postgres: tls: the URL has sslmode=disable: keep one");

  const isLocal = host.startsWith("/");
  const endpoint = formatAddress(
    isLocal ? { type: "unix", path: `${host}/.s.PGSQL.${port}` } : { type: "tcp", host, port: Number(port) },
  );
  const plain = parseClientEndpoint(
    given.connect_timeout ? `${endpoint}:timeout=${given.connect_timeout}` : endpoint,
  );
  // `pg` cannot insist on channel binding, so the certificate must give the same protection.
  const isBound = given.channel_binding === "require";
  const verify = Boolean(tls ?? given.sslrootcert ?? (isBound || sslmode.startsWith("verify")));
  const trustRoots = given.sslrootcert === "system" ? undefined : given.sslrootcert;
  const settings = {
    verify,
    trustRoots,
    certificate: given.sslcert,
    privateKey: given.sslkey,
    ...tls,
    hostname: tls?.hostname ?? host,
  };
  return {
    name: `${plain.name.replace(/^tcp:/, "")}/${database}`,
    target:
      isLocal || sslmode === "disable" ? plain : withTls(plain, settings, verify || sslmode === "require"),
    password: auth?.password ?? given.password ?? unescape(url.password),
    login: {
      ...{ user, database, options: given.options, application_name: given.application_name },
      enableChannelBinding: isBound,
    },
  };
}

/** PostgreSQL is asked in the clear whether it speaks TLS. */
function withTls(plain: ClientTarget, settings: object, isRequired: boolean): ClientTarget {
  const over = (wire: Wire): ClientTarget =>
    secureTarget({ ...plain, dial: () => Promise.resolve(wire) }, settings);
  return {
    ...plain,
    files: secureTarget(plain, settings).files,
    async dial(options) {
      const wire = await plain.dial(options);
      try {
        wire.stream.write(TLS_REQUEST);
        await once(wire.stream, "readable", { signal: options.signal });
        const answer = String(wire.stream.read());
        if (answer === "S") return await over(wire).dial(options);
        if (answer !== "N")
          throw new PollwrightError("it does not answer as PostgreSQL does: check the port");
        if (isRequired) throw new PollwrightError("it offers no TLS: set ssl = on in its postgresql.conf");
        return wire;
      } catch (error) {
        wire.stream.destroy();
        throw error;
      }
    },
  };
}
