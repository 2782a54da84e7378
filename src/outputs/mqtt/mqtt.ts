import { unescape } from "node:querystring";
import * as z from "zod";
import { ConfigError } from "../../base/errors.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import { urlText } from "../../base/secrets/secret.ts";
import { hostOf } from "../../protocols/http/messages/url.ts";
import { type HttpTlsOptions, tlsOptions } from "../../protocols/http/routing/tls-options.ts";
import type { Output } from "../../jobs/definition/outputs.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import { secureTarget } from "../../net/wrap-tls.ts";
import { declareOutput, type OutputOptions, outputOptions } from "../output.ts";
import type { HomeAssistantOptions } from "./home-assistant.ts";
import { NOT_IN_A_TOPIC } from "./messages.ts";
import { MqttSender, type MqttSettings } from "./sender.ts";
import { knownClass, STATE_CLASSES } from "./sensor-classes.ts";

export interface MqttOptions extends OutputOptions {
  /** Default: those in the URL. */
  auth?: { username: string; password: string } | undefined;
  /** For an `mqtts://` URL. */
  tls?: HttpTlsOptions | undefined;
  /** Default: one of its own for each worker. In a cluster, each replica adds a suffix. */
  clientId?: string | undefined;
  /** The start of every topic. Default `"pollwright"`. */
  topicPrefix?: string | undefined;
  /** Also announce each reading as a sensor, and publish its latest value. */
  homeAssistant?: boolean | HomeAssistantOptions | undefined;
}

const topic = z
  .string()
  .min(1)
  .max(1000)
  .refine(
    (text) => !NOT_IN_A_TOPIC.test(text) && !/^\$|\/$/.test(text),
    'must be a topic, such as "site/north"',
  );

const schema = optionsSchema({
  ...outputOptions,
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
  clientId: z.string().min(1).max(200).optional(),
  topicPrefix: topic.default("pollwright"),
  homeAssistant: z
    .preprocess(
      (given) => (given === true ? {} : given || undefined),
      optionsSchema({
        discoveryPrefix: topic.optional(),
        deviceClasses: z.record(z.string(), z.string()).optional(),
        stateClasses: z.record(z.string(), z.enum(STATE_CLASSES)).optional(),
      }).optional(),
    )
    .optional(),
});

/** Publishes each run's readings as one JSON message, at QoS 1. */
export function mqtt(address: string | URL, given: MqttOptions = {}): Output {
  return declareOutput("mqtt", given, () => {
    const options = parseOptions(schema, given, "mqtt");
    const { auth, tls, clientId, topicPrefix, homeAssistant } = options;
    const url = parseMqttUrl(address);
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
    const settings: MqttSettings = { target, credentials, clientId, topicPrefix, homeAssistant };
    const classes = Object.entries(homeAssistant?.deviceClasses ?? {});
    return {
      options,
      warnings: classes.flatMap(([name, given]) => (given && knownClass(name, given).warning) || []),
      target: `${url.protocol}//${host}`,
      files: target.files ?? [],
      open: (context) => new MqttSender(settings, context),
    };
  });
}

/** The error does not quote the text, which may hold a password. */
function parseMqttUrl(address: string | URL): URL {
  const text = urlText(address, "mqtt");
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !["mqtt:", "mqtts:"].includes(url.protocol))
    throw new ConfigError("mqtt: the URL must look like mqtt://HOST:1883 or mqtts://HOST:8883");
  if (url.pathname.length > 1) throw new ConfigError("mqtt: the URL has a path: give a topic as topicPrefix");
  return url;
}
