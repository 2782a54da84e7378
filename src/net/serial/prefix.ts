import { ConfigError } from "../../base/errors.ts";
import { toMilliseconds } from "../../time/duration.ts";
import type { ClientTarget, ServerTarget } from "../network.ts";
import type { EndpointArguments, EndpointPrefix } from "../strings/prefix-table.ts";
import type { SerialSettings } from "./settings.ts";
import { openSerialPort } from "./system/open-port.ts";

const ARGUMENTS = ["device", "baud", "parity", "stopBits", "dataBits", "rts", "rtsBefore", "rtsAfter"];
const OPEN_TIMEOUT = 10_000;
const LONGEST_RTS_DELAY = 1000;

const PARITIES = { none: "none", even: "even", odd: "odd", n: "none", e: "even", o: "odd" } as const;
/** Data bits, parity and stop bits as manuals give them: 8N1, 7E2. */
const CHARACTER_FORMAT = /^(\d)([neo])(\d)$/i;

export const serialClient: EndpointPrefix<ClientTarget> = {
  arguments: ARGUMENTS,
  parse(values) {
    const { device, name, serial } = parsePort(values);
    return {
      name,
      settings: serial,
      timeout: OPEN_TIMEOUT,
      dial: ({ signal }) => openSerialPort(device, serial, signal),
    };
  },
};

/** A port has no clients to accept: it is one connection, which lasts until listening stops. */
export const serialServer: EndpointPrefix<ServerTarget> = {
  arguments: ARGUMENTS,
  parse(values) {
    const { device, name, serial } = parsePort(values);
    return {
      name,
      address: { type: "other", name },
      async bind(accept) {
        const wire = await openSerialPort(device, serial);
        const closed = new Promise<void>((resolve) => wire.stream.once("close", resolve));
        accept(wire);
        return {
          getHost: () => wire.host,
          stopListening() {
            wire.stream.destroy();
            return closed;
          },
        };
      },
    };
  },
};

function parsePort(values: EndpointArguments): { device: string; name: string; serial: SerialSettings } {
  const { device, baud = "9600", rts, rtsBefore, rtsAfter } = values;
  if (!device) throw new ConfigError("the device is missing: write serial:/dev/ttyUSB0:9600");
  if (!/^[1-9]\d{1,7}$/.test(baud)) {
    throw new ConfigError(
      `the baud rate must be a number such as 9600, not "${baud}"; a colon in the device's path is written \\:`,
    );
  }
  if (rts === undefined && (rtsBefore ?? rtsAfter) !== undefined) {
    throw new ConfigError("rtsBefore and rtsAfter need rts=high or rts=low");
  }
  const serial: SerialSettings = {
    baudRate: Number(baud),
    ...parseFormat(values),
    rts: rts === undefined ? undefined : choose("rts", rts, { high: "high", low: "low" } as const),
    rtsBefore: parseDelay("rtsBefore", rtsBefore),
    rtsAfter: parseDelay("rtsAfter", rtsAfter),
  };
  return { device, name: `serial:${device}`, serial };
}

function parseFormat(values: EndpointArguments): Pick<SerialSettings, "dataBits" | "parity" | "stopBits"> {
  const short = CHARACTER_FORMAT.exec(values.parity ?? "");
  if (short && (values.dataBits ?? values.stopBits) !== undefined) {
    throw new ConfigError(`"${short[0]}" already gives dataBits and stopBits: leave them out`);
  }
  const [, dataBits = values.dataBits, parity = values.parity, stopBits = values.stopBits] = short ?? [];
  return {
    dataBits: choose("dataBits", dataBits ?? "8", { 5: 5, 6: 6, 7: 7, 8: 8 } as const),
    parity: choose("parity", parity ?? "none", PARITIES),
    stopBits: choose("stopBits", stopBits ?? "1", { 1: 1, 2: 2 } as const),
  };
}

function choose<Choice extends string | number>(
  name: string,
  text: string,
  choices: Record<string, Choice>,
): Choice {
  const choice = new Map(Object.entries(choices)).get(text.toLowerCase());
  if (choice !== undefined) return choice;
  throw new ConfigError(
    `${name} must be one of ${[...new Set(Object.values(choices))].join(", ")}, not "${text}"`,
  );
}

function parseDelay(name: string, text = "0ms"): number {
  const delay = toMilliseconds(text);
  if (delay > LONGEST_RTS_DELAY) throw new ConfigError(`${name} must be at most 1s`);
  return delay;
}
