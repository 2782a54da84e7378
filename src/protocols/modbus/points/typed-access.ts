import { ConfigError } from "../../../base/errors.ts";
import { compileDecoder, isPower } from "../../../points/decode.ts";
import { resultOf } from "../../../points/options.ts";
import { type ModbusCallOptions, type ModbusHandle, readExtent } from "../client/handle.ts";
import { ModbusError } from "../errors.ts";
import { checkPoint } from "./check-point.ts";
import {
  type CheckedPoint,
  encodeValue,
  extentOf,
  type Point,
  pointDecoder,
  powerEncoding,
  type ValueOf,
} from "./point.ts";

export interface WritePointOptions extends ModbusCallOptions {
  /** Use function 15 or 16 even for one coil or register, for devices that lack 5 and 6. */
  multiple?: boolean | undefined;
}

/** Reads one typed value, or `null` if the device has none. */
export async function readPoint<const Given extends Point>(
  device: ModbusHandle,
  point: Given,
  options?: ModbusCallOptions,
): Promise<ValueOf<Given> | null> {
  const checked = checkPoint(point);
  const words = await readExtent(device, extentOf(checked), options);
  return resultOf(checked.states, pointDecoder(checked)(words, 0)) as ValueOf<Given> | null;
}

/** Writes one typed value in one request. A value that does not fit is refused, never cut or rounded. */
export async function writePoint<const Given extends Point>(
  device: ModbusHandle,
  point: Given,
  value: ValueOf<Given> | (ValueOf<Given> extends number ? bigint : never),
  { multiple = false, ...options }: WritePointOptions = {},
): Promise<void> {
  const checked = checkPoint(point);
  const { table, address, bit, bits, byte, type, wide } = checked;
  if (table === "input" || table === "discrete")
    throw new ConfigError(`the ${table} table cannot be written`);
  if (checked.nextWords)
    throw new ConfigError("nextWords: one request cannot write words that are apart: write each as uint16");
  if (bit !== undefined || bits || (byte && type !== "string")) {
    throw new ConfigError(
      `a part of holding ${address} cannot be written alone: write the register as ${wide ? "uint32" : "uint16"}`,
    );
  }
  const words = encodeValue(checked, value, await powerOf(device, checked, options));
  const [only] = multiple || words.length > 1 ? [] : words;
  if (table === "coil") {
    if (only === undefined) return device.writeCoils(address, words.map(Boolean), options);
    return device.writeCoil(address, only === 1, options);
  }
  if (only === undefined) return device.writeRegisters(address, words, { ...options, wide });
  return device.writeRegister(address, only, options);
}

async function powerOf(
  device: ModbusHandle,
  point: CheckedPoint,
  options: ModbusCallOptions,
): Promise<number> {
  if (point.scaleRegister === undefined) return 0;
  const words = await device.readHoldingRegisters(point.scaleRegister, 1, options);
  const power = compileDecoder(powerEncoding(point))(words, 0);
  if (isPower(power)) return power;
  throw new ModbusError(`nothing was written: scale register ${point.scaleRegister} holds no power of ten`);
}
