export { ModbusClient, type ModbusClientOptions } from "./client/client.ts";
export type { ModbusCallOptions, ModbusHandle } from "./client/handle.ts";
export type { ModbusOptions } from "./client/options.ts";
export { modbus } from "./client/resource.ts";
export { ModbusError, ModbusExceptionError, ModbusFrameError, ModbusUnitDownError } from "./errors.ts";
export * from "./points/index.ts";
export { ModbusSimulator, type ModbusSimulatorOptions } from "./simulator/simulator.ts";
