export { SnmpSimulator, type SnmpSimulatorOptions } from "./agent/simulator.ts";
export type { SnmpOptions } from "./client/options.ts";
export { SnmpError } from "./errors.ts";
export type { SnmpPoint } from "./points/plan.ts";
export { pollSnmp, type PollSnmpOptions, type SnmpValues } from "./points/poll-snmp.ts";
export { snmp, type SnmpHandle, type SnmpSetting } from "./resource.ts";
export type { SnmpVariable } from "./variables.ts";
export type { SnmpUser } from "./wire/usm.ts";
export type { SnmpType } from "./wire/varbind.ts";
