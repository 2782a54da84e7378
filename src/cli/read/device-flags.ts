import { type Command, InvalidArgumentError, Option } from "commander";
import { pick } from "../../base/options.ts";
import type { ModbusClientOptions } from "../../protocols/modbus/client/client.ts";
import { MODBUS_OPTION_NAMES } from "../../protocols/modbus/client/options.ts";
import { FRAMING_NAMES, type FramingName } from "../../protocols/modbus/wire/framings.ts";
import { ADDRESS_SPACE } from "../../protocols/modbus/wire/functions.ts";
import type { Clock } from "../../time/clock.ts";
import { durationFlag } from "../flags.ts";
import { createLogger } from "../log/logger.ts";

/** How `read` and `scan` speak to a device. */
export interface DeviceFlags {
  framing?: FramingName;
  requestTimeout: string;
  pauseAfterConnect?: string;
  pauseBetweenRequests?: string;
  ignoreTransactionId?: boolean;
  echo?: boolean;
  trace?: boolean;
}

export function addDeviceFlags(command: Command): void {
  command
    .addOption(new Option("--framing <name>", "default: tcp, or rtu on a serial port").choices(FRAMING_NAMES))
    .option("--request-timeout <duration>", "how long to wait for a reply", durationFlag, "1s")
    .option("--pause-after-connect <duration>", "the wait before the first request", durationFlag)
    .option("--pause-between-requests <duration>", "the wait after each reply", durationFlag)
    .option("--ignore-transaction-id", "accept a reply whatever its transaction id")
    .option("--echo", "the line hands back every request before its reply")
    .option("--trace", "log every byte sent and received");
}

export function clientOptionsOf(flags: DeviceFlags, clock: Clock): ModbusClientOptions {
  const log = flags.trace
    ? createLogger(process.stderr, clock, { logLevel: "debug", logFormat: "auto" })
    : undefined;
  return { ...pick(flags, MODBUS_OPTION_NAMES), log };
}

export function wholeNumberFlag(text: string): number {
  if (/^(\d+|0x[\da-f]+)$/i.test(text) && Number(text) < ADDRESS_SPACE) return Number(text);
  throw new InvalidArgumentError("Write a whole number from 0 to 65535.");
}
