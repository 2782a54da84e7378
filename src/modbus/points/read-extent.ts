import type { ModbusCallOptions, ModbusHandle } from "../client/handle.ts";
import type { Extent } from "./point.ts";
import type { Words } from "./values/order.ts";

const METHODS = {
  coil: "readCoils",
  discrete: "readDiscreteInputs",
  input: "readInputRegisters",
  holding: "readHoldingRegisters",
} as const;

export function readExtent(
  device: ModbusHandle,
  extent: Extent,
  options?: ModbusCallOptions,
): Promise<Words> {
  return device[METHODS[extent.table]](extent.address, extent.count, options);
}
