// Readings that need no MIB: well named, in base units. What a device lacks of them is left out with no complaint.
import type { DriverPointOptions } from "../../../points/index.ts";

export const PROFILE_NAMES = ["system", "interfaces", "host", "ups"] as const;
export type ProfileName = (typeof PROFILE_NAMES)[number];

/** What only a profile's points can do. */
export class Recipe {
  /** Standard objects. A row comes from the first that has it. */
  readonly from: readonly string[] = [];
  /** What each of those is multiplied by. */
  readonly factors?: readonly number[];
  /** Values that count as no row, so that the next object is tried. */
  readonly skips?: readonly unknown[];
  /** For each label, the columns to try in turn. */
  readonly labelBy?: Readonly<Record<string, readonly string[]>>;
  /** A column to multiply by. */
  readonly times?: string;
  /** Makes the reading 1 where the value is this, and 0 elsewhere. */
  readonly is?: number;
}

type ProfilePoint = DriverPointOptions & { oid: Recipe };
type More = DriverPointOptions & Omit<Recipe, "from">;

function point(from: string | string[], help: string, more: More = {}): ProfilePoint {
  const { factors, skips, labelBy, times, is, ...options } = more;
  const recipe = { from: [from].flat(), factors, skips, labelBy, times, is };
  return { oid: Object.assign(new Recipe(), recipe), help, ...options };
}

const PORT = { labelBy: { interface: ["ifName", "ifDescr"] } };
const IS_UP: More = { ...PORT, type: "number", is: 1 };
const STORAGE = { labelBy: { storage: ["hrStorageDescr"] }, times: "hrStorageAllocationUnits", unit: "B" };
const PERCENT = { scale: 0.01 };
const tenths = (unit: string): More => ({ scale: 0.1, unit });

function traffic(way: "In" | "Out", done: string): Record<string, ProfilePoint> {
  const wide = (column: string): string[] => [`ifHC${way}${column}`, `if${way}${column}`];
  const name = (what: string): string => `interface_${way.toLowerCase()}_${what}_total`;
  return {
    [name("bytes")]: point(wide("Octets"), `Bytes ${done}.`, { ...PORT, unit: "B" }),
    [name("unicast_packets")]: point(wide("UcastPkts"), `Unicast packets ${done}.`, PORT),
    [name("errors")]: point(`if${way}Errors`, `Packets that had errors, and were not ${done}.`, PORT),
    [name("discards")]: point(`if${way}Discards`, `Sound packets that were dropped, and not ${done}.`, PORT),
  };
}

export const PROFILES: Record<ProfileName, Record<string, ProfilePoint>> = {
  system: {
    system_uptime_seconds: point("sysUpTime", "Since the agent started. It wraps after 497 days."),
    system_name: point("sysName", "The device's name."),
    system_description: point("sysDescr", "What the device says that it is."),
    system_location: point("sysLocation", "Where the device says that it is."),
  },
  interfaces: {
    ...traffic("In", "received"),
    ...traffic("Out", "sent"),
    interface_up: point("ifOperStatus", "1 if it has a link.", IS_UP),
    interface_enabled: point("ifAdminStatus", "1 if it is switched on.", IS_UP),
    interface_speed_bytes_per_second: point(["ifHighSpeed", "ifSpeed"], "What it can carry each way.", {
      ...PORT,
      factors: [125_000, 1 / 8],
      // The first is 0 for a slow link, and the second is full for a fast one.
      skips: [0, 2 ** 32 - 1],
      unit: "B/s",
    }),
    interface_alias: point("ifAlias", "The description that it was given.", { ...PORT, every: "5m" }),
  },
  host: {
    host_uptime_seconds: point("hrSystemUptime", "Since the machine started."),
    host_processes: point("hrSystemProcesses", "How many there are."),
    host_users: point("hrSystemNumUsers", "How many are logged in."),
    host_cpu_usage_ratio: point("hrProcessorLoad", "Of each processor, over the last minute.", PERCENT),
    host_memory_bytes: point("hrMemorySize", "The size of main memory.", { scale: 1024, unit: "B" }),
    host_storage_size_bytes: point("hrStorageSize", "The size of a disk or a kind of memory.", STORAGE),
    host_storage_used_bytes: point("hrStorageUsed", "How much of it is in use.", STORAGE),
  },
  ups: {
    ups_model: point("upsIdentModel", "The model's name."),
    ups_alarms: point("upsAlarmsPresent", "How many alarms are active."),
    ups_battery_status: point("upsBatteryStatus", "The battery's condition.", {
      states: { 1: "unknown", 2: "normal", 3: "low", 4: "depleted" },
    }),
    ups_battery_charge_ratio: point("upsEstimatedChargeRemaining", "How full the battery is.", PERCENT),
    ups_battery_runtime_seconds: point("upsEstimatedMinutesRemaining", "How long the battery would last.", {
      scale: 60,
      unit: "s",
    }),
    ups_on_battery_seconds: point("upsSecondsOnBattery", "How long it has been on battery.", { unit: "s" }),
    ups_battery_voltage_volts: point("upsBatteryVoltage", "At the battery.", tenths("V")),
    ups_battery_current_amperes: point("upsBatteryCurrent", "Through the battery.", tenths("A")),
    ups_battery_temperature_celsius: point("upsBatteryTemperature", "At the battery.", { unit: "°C" }),
    ups_input_voltage_volts: point("upsInputVoltage", "On each input line.", { unit: "V" }),
    ups_input_frequency_hertz: point("upsInputFrequency", "On each input line.", tenths("Hz")),
    ups_output_source: point("upsOutputSource", "Where the output's power comes from."),
    ups_output_frequency_hertz: point("upsOutputFrequency", "At the output.", tenths("Hz")),
    ups_output_voltage_volts: point("upsOutputVoltage", "On each output line.", { unit: "V" }),
    ups_output_current_amperes: point("upsOutputCurrent", "In each output line.", tenths("A")),
    ups_output_power_watts: point("upsOutputPower", "In each output line.", { unit: "W" }),
    ups_output_load_ratio: point("upsOutputPercentLoad", "Of each output line's capacity.", PERCENT),
  },
};
