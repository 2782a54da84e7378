import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Output } from "../../jobs/definition/outputs.ts";
import {
  brokerAddress,
  clientIdOption,
  clientOptions,
  type MqttClientOptions,
} from "../../protocols/mqtt/address.ts";
import { LONGEST_TOPIC, NOT_IN_A_TOPIC } from "../../protocols/mqtt/topics.ts";
import { declareOutput, type OutputOptions, outputOptions } from "../output.ts";
import type { HomeAssistantOptions } from "./home-assistant.ts";
import { MqttSender, type MqttSettings } from "./sender.ts";
import { knownClass, STATE_CLASSES } from "./sensor-classes.ts";

export interface MqttOptions extends OutputOptions, MqttClientOptions {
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
  .max(LONGEST_TOPIC)
  .refine(
    (text) => !NOT_IN_A_TOPIC.test(text) && !/^\$|\/$/.test(text),
    'must be a topic, such as "site/north"',
  );

const schema = optionsSchema({
  ...outputOptions,
  ...clientOptions,
  clientId: clientIdOption,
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
    const { clientId, topicPrefix, homeAssistant } = options;
    const { origin, target, credentials } = brokerAddress(address, options, "topicPrefix");
    const settings: MqttSettings = { target, credentials, clientId, topicPrefix, homeAssistant };
    const classes = Object.entries(homeAssistant?.deviceClasses ?? {});
    return {
      options,
      warnings: classes.flatMap(([name, given]) => (given && knownClass(name, given).warning) || []),
      target: origin,
      files: target.files ?? [],
      open: (context) => new MqttSender(settings, context),
    };
  });
}
