import { type Command, Option } from "commander";
import type { ModbusClientOptions } from "../../protocols/modbus/client/client.ts";
import { FRAMING_NAMES, type FramingName } from "../../protocols/modbus/wire/framings.ts";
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
  const {
    framing,
    requestTimeout,
    pauseAfterConnect,
    pauseBetweenRequests,
    ignoreTransactionId,
    echo,
    trace,
  } = flags;
  const log = trace
    ? createLogger(process.stderr, clock, { logLevel: "debug", logFormat: "auto" })
    : undefined;
  return {
    framing,
    requestTimeout,
    pauseAfterConnect,
    pauseBetweenRequests,
    ignoreTransactionId,
    echo,
    trace,
    log,
  };
}
