export type { PointValue } from "../../points/options.ts";
export { modbus, ModbusClient, type ModbusClientOptions } from "./client/client.ts";
export type { ModbusCallOptions, ModbusHandle } from "./client/handle.ts";
export type { ModbusOptions } from "./client/options.ts";
export {
  ModbusError,
  ModbusExceptionError,
  ModbusFrameError,
  ModbusUnitDownError,
  ModbusValueError,
} from "./errors.ts";
export type { MapOptions } from "./maps/options.ts";
export type { Point } from "./points/point.ts";
export { pollModbus, type PollModbusOptions } from "./points/poll-modbus.ts";
export { readPoint, writePoint, type WritePointOptions } from "./points/typed-access.ts";
export { shareModbus, type ShareModbusOptions } from "./sharing/share-modbus.ts";
export { ModbusSimulator, type ModbusSimulatorOptions } from "./simulator/simulator.ts";
export type { SunSpecResult } from "./sunspec/device-reader.ts";
export { sunSpec, type SunSpecDeviceOptions, type SunSpecHandle } from "./sunspec/handle.ts";
export type { SunSpecModel, SunSpecPoints } from "./sunspec/model.ts";
export { pollSunSpec, type PollSunSpecOptions } from "./sunspec/poll-sunspec.ts";
export { sunSpecRegisters } from "./sunspec/registers.ts";
export { SunSpecWriteError } from "./sunspec/writes.ts";
