import { unescape } from "node:querystring";
import * as z from "zod";
import { ConfigError } from "../../base/errors.ts";
import { urlText } from "../../base/secrets/secret.ts";
import type { ClientTarget } from "../../net/network.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import { secureTarget } from "../../net/wrap-tls.ts";
import { hostOf } from "../http/messages/url.ts";
import { type HttpTlsOptions, tlsOptions } from "../http/routing/tls-options.ts";
import type { Login } from "./session.ts";

export interface MqttClientOptions {
  /** Default: those in the URL. */
  auth?: { username: string; password: string } | undefined;
  /** For an `mqtts://` URL. */
  tls?: HttpTlsOptions | undefined;
}

export interface BrokerAddress {
  /** The URL, with its port and without its login. */
  readonly origin: string;
  readonly target: ClientTarget;
  readonly credentials: Pick<Login, "username" | "password">;
}

export const clientOptions = {
  auth: z
    .strictObject(
      {
        username: z.string("must be text: is its variable set?"),
        password: z.string("must be text: is its variable set?"),
      },
      "must be { username, password }",
    )
    .optional(),
  tls: tlsOptions.optional(),
};

export const clientIdOption = z.string().min(1).max(200).optional();

/** An error does not quote the URL, which may hold a password. `topicOption` is where its path belongs. */
export function brokerAddress(
  address: string | URL,
  { auth, tls }: MqttClientOptions,
  topicOption: string,
): BrokerAddress {
  const text = urlText(address, "mqtt");
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !["mqtt:", "mqtts:"].includes(url.protocol))
    throw new ConfigError("mqtt: the URL must look like mqtt://HOST:1883 or mqtts://HOST:8883");
  if (url.pathname.length > 1)
    throw new ConfigError(`mqtt: the URL has a path: give a topic as ${topicOption}`);
  const isSecure = url.protocol === "mqtts:";
  if (tls && !isSecure) throw new ConfigError("mqtt: tls: needs a URL that starts with mqtts://");
  const host = `${url.hostname}:${url.port || (isSecure ? 8883 : 1883)}`;
  const plain = parseClientEndpoint(`tcp:${host}`);
  const target = isSecure ? secureTarget(plain, { ...tls, hostname: tls?.hostname ?? hostOf(url) }) : plain;
  const { username, password } = auth ?? {
    username: unescape(url.username),
    password: unescape(url.password),
  };
  // A secret that was read from a file often ends with a line break.
  const secret = password && { password: Buffer.from(password.replace(/\r?\n$/, "")) };
  const credentials = username || password ? { username, ...secret } : {};
  return { origin: `${url.protocol}//${host}`, target, credentials };
}
