// Readings that need no MIB: well named, in base units. What a device lacks of them is left out with no complaint.
import type { DriverPointOptions } from "../../../points/index.ts";

export const PROFILE_NAMES = ["system", "interfaces", "host", "ups"] as const;
export type ProfileName = (typeof PROFILE_NAMES)[number];

/** What only a profile's points can do. */
export class Recipe {
  constructor(
    /** Standard objects. A row comes from the first that has it, and is multiplied by that one's factor. */
    readonly sources: Readonly<Record<string, number>>,
    readonly more: {
      /** For each label, the columns to try in turn. */
      readonly labelBy?: Readonly<Record<string, readonly string[]>>;
      /** A column to multiply by. */
      readonly times?: string;
      /** Makes the reading 1 where the value is this, and 0 elsewhere. */
      readonly is?: number;
    } = {},
  ) {}
}

type ProfilePoint = DriverPointOptions & { oid: Recipe };

function point(
  help: string,
  sources: string | Recipe["sources"],
  options?: DriverPointOptions,
  more?: Recipe["more"],
): ProfilePoint {
  return {
    oid: new Recipe(typeof sources === "string" ? { [sources]: 1 } : sources, more),
    help,
    ...options,
  };
}

const BY_INTERFACE = { labelBy: { interface: ["ifName", "ifDescr"] } };
const BY_STORAGE = { labelBy: { storage: ["hrStorageDescr"] }, times: "hrStorageAllocationUnits" };

function traffic(way: "In" | "Out", done: string): Record<string, ProfilePoint> {
  const counter = (help: string, sources: Recipe["sources"], unit?: string): ProfilePoint =>
    point(`${help}.`, sources, { unit }, BY_INTERFACE);
  const wide = (column: string): Recipe["sources"] => ({
    [`ifHC${way}${column}`]: 1,
    [`if${way}${column}`]: 1,
  });
  const start = `interface_${way.toLowerCase()}`;
  return {
    [`${start}_bytes_total`]: counter(`Bytes ${done}`, wide("Octets"), "B"),
    [`${start}_unicast_packets_total`]: counter(`Unicast packets ${done}`, wide("UcastPkts")),
    [`${start}_errors_total`]: counter(`Packets that had errors, and were not ${done}`, {
      [`if${way}Errors`]: 1,
    }),
    [`${start}_discards_total`]: counter(`Sound packets that were dropped, and not ${done}`, {
      [`if${way}Discards`]: 1,
    }),
  };
}

export const PROFILES: Record<ProfileName, Record<string, ProfilePoint>> = {
  system: {
    system_uptime_seconds: point("Since the agent started. It wraps after 497 days.", "sysUpTime"),
    system_name: point("The device's name.", "sysName"),
    system_description: point("What the device says that it is.", "sysDescr"),
    system_location: point("Where the device says that it is.", "sysLocation"),
  },
  interfaces: {
    ...traffic("In", "received"),
    ...traffic("Out", "sent"),
    interface_up: point(
      "1 if it has a link.",
      "ifOperStatus",
      { type: "number" },
      { ...BY_INTERFACE, is: 1 },
    ),
    interface_enabled: point(
      "1 if it is switched on.",
      "ifAdminStatus",
      { type: "number" },
      { ...BY_INTERFACE, is: 1 },
    ),
    interface_speed_bytes_per_second: point(
      "What it can carry each way.",
      { ifHighSpeed: 125_000, ifSpeed: 1 / 8 },
      { unit: "B/s" },
      BY_INTERFACE,
    ),
    interface_alias: point("The description that it was given.", "ifAlias", { every: "5m" }, BY_INTERFACE),
  },
  host: {
    host_uptime_seconds: point("Since the machine started.", "hrSystemUptime"),
    host_processes: point("How many there are.", "hrSystemProcesses"),
    host_users: point("How many are logged in.", "hrSystemNumUsers"),
    host_cpu_usage_ratio: point("How busy each processor was in the last minute.", "hrProcessorLoad", {
      scale: 0.01,
    }),
    host_memory_bytes: point("The size of main memory.", "hrMemorySize", { scale: 1024, unit: "B" }),
    host_storage_size_bytes: point(
      "The size of a disk or a kind of memory.",
      "hrStorageSize",
      { unit: "B" },
      BY_STORAGE,
    ),
    host_storage_used_bytes: point("How much of it is in use.", "hrStorageUsed", { unit: "B" }, BY_STORAGE),
  },
  ups: {
    ups_model: point("The model's name.", "upsIdentModel"),
    ups_alarms: point("How many alarms are active.", "upsAlarmsPresent"),
    ups_battery_status: point("The battery's condition.", "upsBatteryStatus", {
      states: { 1: "unknown", 2: "normal", 3: "low", 4: "depleted" },
    }),
    ups_battery_charge_ratio: point("How full the battery is.", "upsEstimatedChargeRemaining", {
      scale: 0.01,
    }),
    ups_battery_runtime_seconds: point("How long the battery would last.", "upsEstimatedMinutesRemaining", {
      scale: 60,
      unit: "s",
    }),
    ups_on_battery_seconds: point("For how long it has been on battery.", "upsSecondsOnBattery", {
      unit: "s",
    }),
    ups_battery_voltage_volts: point("At the battery.", "upsBatteryVoltage", { scale: 0.1, unit: "V" }),
    ups_battery_current_amperes: point("Through the battery.", "upsBatteryCurrent", {
      scale: 0.1,
      unit: "A",
    }),
    ups_battery_temperature_celsius: point("At the battery.", "upsBatteryTemperature", { unit: "°C" }),
    ups_input_voltage_volts: point("On each input line.", "upsInputVoltage", { unit: "V" }),
    ups_input_frequency_hertz: point("On each input line.", "upsInputFrequency", { scale: 0.1, unit: "Hz" }),
    ups_output_source: point("Where the output's power comes from.", "upsOutputSource"),
    ups_output_frequency_hertz: point("At the output.", "upsOutputFrequency", { scale: 0.1, unit: "Hz" }),
    ups_output_voltage_volts: point("On each output line.", "upsOutputVoltage", { unit: "V" }),
    ups_output_current_amperes: point("In each output line.", "upsOutputCurrent", { scale: 0.1, unit: "A" }),
    ups_output_power_watts: point("In each output line.", "upsOutputPower", { unit: "W" }),
    ups_output_load_ratio: point(
      "How much of each output line's capacity is in use.",
      "upsOutputPercentLoad",
      { scale: 0.01 },
    ),
  },
};
