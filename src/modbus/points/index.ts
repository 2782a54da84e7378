export type { MapOptions } from "../maps/options.ts";
export type { Point, PointValue } from "./point.ts";
export { pollModbus, type PollModbusOptions } from "./poll-modbus.ts";
export { readPoint, writePoint, type WritePointOptions } from "./typed-access.ts";
export { ModbusValueError } from "./values/encode.ts";
