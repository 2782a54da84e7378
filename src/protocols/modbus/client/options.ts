import * as z from "zod";
import { ConfigError } from "../../../base/errors.ts";
import { namesOf, optionsSchema, parseBoth, parseOptions } from "../../../base/options.ts";
import { RecentOptions } from "../../../base/same-value.ts";
import type { ClientTarget } from "../../../net/network.ts";
import type { SerialSettings } from "../../../net/serial/settings.ts";
import { parseClientOrUdp } from "../../../net/strings/udp.ts";
import { durationOption } from "../../../time/duration-option.ts";
import type { Duration } from "../../../time/duration.ts";
import { FRAMING_NAMES, type FramingName, usualFraming } from "../wire/framings.ts";
import type { MatchRules } from "../wire/reply-matcher.ts";

export interface ModbusOptions {
  /** The unit id, or slave address, from 0 to 255. Default 1. */
  unit?: number | undefined;
  /** Default `"tcp"`, or `"rtu"` on a `serial:` endpoint. */
  framing?: FramingName | undefined;
  /** How long to wait for a reply, and for a connection. Default 1 s. */
  requestTimeout?: Duration | undefined;
  /** How often to repeat a read while the device says it is busy. Default: until `requestTimeout` has passed. */
  busyRetries?: number | undefined;
  /** The wait before each of those repeats. Default 100 ms. */
  busyRetryDelay?: Duration | undefined;
  /** The wait between connecting and the first request. */
  pauseAfterConnect?: Duration | undefined;
  /** The wait between a reply and the next request. */
  pauseBetweenRequests?: Duration | undefined;
  /** How long a device is left alone after a timeout. Default: `requestTimeout`, or 0 in the TCP framing. */
  quietPeriod?: Duration | undefined;
  /** Connect for each poll and close after it, so that other clients can connect. */
  closeAfterPoll?: boolean | undefined;
  /** The longest wait between attempts to connect. Default 30 s. */
  maxReconnectDelay?: Duration | undefined;
  /** Accept a reply whatever its transaction id, and reconnect after any timeout. */
  ignoreTransactionId?: boolean | undefined;
  /** Accept a reply whatever its unit id, and reconnect after any timeout. */
  ignoreUnitId?: boolean | undefined;
  /** The line hands back every request before its reply, as some two-wire adapters do. */
  echo?: boolean | undefined;
  /** Log every byte sent and received. */
  trace?: boolean | undefined;
}

/** What each user of a line chooses for itself. */
export interface RequestSettings {
  readonly unit: number;
  readonly requestTimeout: number;
  readonly busyRetries: number | undefined;
  readonly busyRetryDelay: number;
  readonly quietPeriod: number;
  /** The request is another master's, and no job's. */
  readonly isGuest?: boolean;
}

/** What all users of a line must agree on, the endpoint's own settings included. */
export interface LineSettings extends MatchRules, Partial<SerialSettings> {
  readonly [option: string]: unknown;
  readonly framing: FramingName;
  readonly pauseAfterConnect: number;
  readonly pauseBetweenRequests: number;
  readonly closeAfterPoll: boolean;
  readonly maxReconnectDelay: number;
  readonly trace: boolean;
}

export interface ModbusSettings {
  readonly target: ClientTarget;
  readonly request: RequestSettings;
  readonly line: LineSettings;
}

export const modbusOptionsShape = {
  unit: z.int().min(0).max(255).default(1),
  framing: z.enum(FRAMING_NAMES).optional(),
  requestTimeout: durationOption().default(1000),
  busyRetries: z.int().min(0).max(1000).optional(),
  busyRetryDelay: durationOption().default(100),
  pauseAfterConnect: durationOption(0).default(0),
  pauseBetweenRequests: durationOption(0).default(0),
  quietPeriod: durationOption(0).optional(),
  closeAfterPoll: z.boolean().default(false),
  maxReconnectDelay: durationOption().default(30_000),
  ignoreTransactionId: z.boolean().default(false),
  ignoreUnitId: z.boolean().default(false),
  echo: z.boolean().default(false),
  trace: z.boolean().default(false),
} satisfies Record<keyof ModbusOptions, z.ZodType>;

export const MODBUS_OPTION_NAMES = namesOf(modbusOptionsShape);
const schema = optionsSchema(modbusOptionsShape);

export function isSerial(settings: LineSettings): settings is LineSettings & SerialSettings {
  return settings.baudRate !== undefined;
}

/** A fleet's devices mostly have equal options. There is room for each unit id. */
const recentOptions = new RecentOptions<Checked>(256);

/** Throws one `ConfigError` with the faults of both the endpoint and the options. */
export function parseModbusSettings(endpoint: string, options: ModbusOptions): ModbusSettings {
  const [target, checked] = parseBoth(
    () => parseClientOrUdp(endpoint),
    () => recentOptions.get(options, () => ({ options: parseOptions(schema, options) })),
  );
  // One object for many lines stays in the processor's cache. Only an endpoint with settings needs its own.
  const { request, line } = target.settings
    ? settingsOf(checked, target)
    : (checked.plain ??= settingsOf(checked, target));
  return { target, request, line };
}

interface Checked {
  readonly options: z.output<typeof schema>;
  plain?: Omit<ModbusSettings, "target">;
}

function settingsOf({ options }: Checked, target: ClientTarget): Omit<ModbusSettings, "target"> {
  const { unit, requestTimeout, busyRetries, busyRetryDelay, quietPeriod, ...shared } = options;
  const framing = shared.framing ?? usualFraming(target.name);
  const { dataBits = 8 }: Partial<SerialSettings> = target.settings ?? {};
  if (dataBits < (framing === "ascii" ? 7 : 8)) {
    throw new ConfigError(
      `${dataBits} data bits cannot carry the ${framing} framing: use 8, as in 8E1` +
        (dataBits === 7 ? ', or set framing: "ascii" if the device speaks that' : ""),
    );
  }
  const quiet = quietPeriod ?? (framing === "tcp" ? 0 : requestTimeout);
  return {
    request: { unit, requestTimeout, busyRetries, busyRetryDelay, quietPeriod: quiet },
    line: { ...shared, ...target.settings, framing },
  };
}
