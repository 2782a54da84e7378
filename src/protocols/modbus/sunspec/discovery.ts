// A SunSpec device keeps the marker "SunS" at a base address, and a chain of models after it.
// Each model is a header, of its id and its length, and then that many holding registers.
import { messageOf, TimeoutError } from "../../../base/errors.ts";
import { compileDecoder } from "../../../points/decode.ts";
import type { ModbusCallOptions, ModbusHandle } from "../client/handle.ts";
import { ModbusError } from "../errors.ts";
import { isRefusal } from "../points/poller.ts";
import { ADDRESS_SPACE } from "../wire/functions.ts";

export const BASES = [40000, 0, 50000] as const;
export const MARKER = [0x5375, 0x6e53] as const;
export const HEADER_SIZE = 2;
export const COMMON_MODEL = 1;
export const END_OF_CHAIN = 0xffff;

/** Devices have a few dozen. A longer chain is memory that only looks like one. */
const MOST_MODELS = 250;
const USUAL_UNITS = "1, 126 (SMA), 71 (Kostal), 200 or 240 (Fronius meters), and 2 or 247 (ABB, Fimer)";

export interface ModelHeader {
  readonly id: number;
  /** The wire address of the id. */
  readonly address: number;
  /** The registers that follow the header. */
  readonly length: number;
}

export interface Chain {
  readonly base: number;
  readonly headers: readonly ModelHeader[];
}

/** Finds a device's models. `unit` is only for the error. `lastBase` is where they were found before. */
export async function discover(
  device: ModbusHandle,
  unit: number,
  bases: readonly number[],
  lastBase: number | undefined,
): Promise<Chain> {
  const found =
    lastBase !== undefined && isMarker(await readUnlessRefused(device, lastBase, MARKER.length))
      ? lastBase
      : await findBase(device, bases);
  if (typeof found !== "number") {
    const tried = bases.join(", ").replace(/, (\d+)$/, " or $1");
    throw new ModbusError(
      `unit ${unit} has no SunSpec marker at ${tried}${found ? ` (${messageOf(found)})` : ""}: ` +
        `check that SunSpec is switched on, and the unit id; the usual ones are ${USUAL_UNITS}`,
      { cause: found },
    );
  }
  const headers = await readHeaders(device, found + MARKER.length);
  if (headers.length > 0) return { base: found, headers };
  throw new ModbusError(`unit ${unit} has a SunSpec marker at ${found}, but no model after it`);
}

/** What a device says of itself, or nothing if it does not speak SunSpec. It needs no table of models. */
export async function identifySunSpec(
  device: ModbusHandle,
  options?: ModbusCallOptions,
): Promise<Record<"maker" | "model" | "version" | "serial", string | null> | undefined> {
  const base = await findBase(device, BASES, options);
  if (typeof base !== "number") return undefined;
  const address = base + MARKER.length;
  const [id, length = 0] = (await readUnlessRefused(device, address, HEADER_SIZE, options)) ?? [];
  const count = id === COMMON_MODEL ? Math.min(length, 64) : 0;
  const words = count > 0 && (await readUnlessRefused(device, address + HEADER_SIZE, count, options));
  const text = (offset: number, size: number): string | null => {
    if (!words || offset + size > count) return null;
    const decode = compileDecoder({ type: "string", order: "ABCD", size, missing: [] });
    return decode(words, offset) as string | null;
  };
  return { maker: text(0, 16), model: text(16, 16), version: text(40, 8), serial: text(48, 16) };
}

/** Without a marker, gives the first failure that was more than a refusal. Some devices refuse by silence. */
async function findBase(
  device: ModbusHandle,
  bases: readonly number[],
  options?: ModbusCallOptions,
): Promise<number | Error | undefined> {
  let failure: Error | undefined;
  for (const base of bases) {
    try {
      if (isMarker(await readUnlessRefused(device, base, MARKER.length, options))) return base;
    } catch (error) {
      if (!(error instanceof ModbusError || error instanceof TimeoutError)) throw error;
      failure ??= error;
    }
  }
  return failure;
}

/** Not every device marks the end: some refuse the address, and some give 0. */
async function readHeaders(device: ModbusHandle, first: number): Promise<ModelHeader[]> {
  const headers: ModelHeader[] = [];
  for (let address = first; address + HEADER_SIZE <= ADDRESS_SPACE && headers.length < MOST_MODELS;) {
    const [id = 0, length = 0] = (await readUnlessRefused(device, address, HEADER_SIZE)) ?? [];
    const next = address + HEADER_SIZE + length;
    if (id === 0 || id === END_OF_CHAIN || next > ADDRESS_SPACE) break;
    headers.push({ id, address, length });
    address = next;
  }
  return headers;
}

async function readUnlessRefused(
  device: ModbusHandle,
  address: number,
  count: number,
  options?: ModbusCallOptions,
): Promise<number[] | undefined> {
  try {
    return await device.readHoldingRegisters(address, count, options);
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
}

function isMarker(words: readonly number[] | undefined): boolean {
  return words?.[0] === MARKER[0] && words[1] === MARKER[1];
}
