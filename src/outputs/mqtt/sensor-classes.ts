import { closest } from "../../base/suggest.ts";
import type { QueuedSeries } from "../queue/rows.ts";

export const STATE_CLASSES = ["measurement", "total", "total_increasing"] as const;
export type StateClass = (typeof STATE_CLASSES)[number];

const ENERGY = "Wh kWh MWh GWh TWh mWh J kJ MJ GJ cal kcal Mcal Gcal";
const PRESSURE = "bar mbar cbar Pa hPa kPa psi mmHg inHg";
const VOLUME = "m³ L mL gal ft³ CCF MCF";
/** Home Assistant's spelling of each unit, by device class. It drops a sensor whose class and unit disagree. */
const UNITS: Record<string, string> = {
  power: "W kW MW GW TW mW",
  apparent_power: "VA kVA mVA",
  reactive_power: "var kvar mvar",
  voltage: "V mV kV MV μV",
  current: "A mA",
  frequency: "Hz kHz MHz GHz",
  temperature: "°C °F K",
  pressure: PRESSURE,
  energy: ENERGY,
  reactive_energy: "varh kvarh",
  volume: VOLUME,
  // The unit alone never picks one of those below.
  energy_storage: ENERGY,
  volume_storage: VOLUME,
  water: "m³ L gal ft³ CCF MCF",
  gas: "m³ L ft³ CCF MCF",
  atmospheric_pressure: PRESSURE,
  ...Object.fromEntries(["battery", "humidity", "moisture", "power_factor"].map((name) => [name, "%"])),
  carbon_dioxide: "ppm",
  illuminance: "lx",
  irradiance: "W/m²",
  signal_strength: "dB dBm",
  sound_pressure: "dB dBA",
  volume_flow_rate: "m³/h m³/min m³/s L/h L/min L/s mL/s gal/min ft³/min",
  duration: "d h min s ms μs",
  distance: "km m cm mm mi nmi yd ft in",
  weight: "kg g mg μg oz lb st",
  ...Object.fromEntries(
    ["speed", "wind_speed"].map((name) => [name, "m/s km/h mph kn ft/s mm/s in/s Beaufort"]),
  ),
};
const PICKED_BY_UNIT = Object.keys(UNITS).slice(0, Object.keys(UNITS).indexOf("energy_storage"));
/** Their units are not checked. */
const OTHER_CLASSES =
  `absolute_humidity aqi area blood_glucose_concentration carbon_monoxide conductivity data_rate
  data_size energy_distance monetary nitrogen_dioxide nitrogen_monoxide nitrous_oxide ozone ph pm1 pm4 pm10 pm25
  precipitation precipitation_intensity sulphur_dioxide temperature_delta volatile_organic_compounds
  volatile_organic_compounds_parts wind_direction`.split(/\s+/);
const CLASSES = [...Object.keys(UNITS), ...OTHER_CLASSES];
/** Home Assistant takes these only as totals. */
const TOTALS = ["energy", "reactive_energy", "gas", "water", "volume", "monetary"];
const STORAGE: Record<string, string> = { energy: "energy_storage", volume: "volume_storage" };
const SPELLINGS: [RegExp, string][] = [
  [/^(deg ?c|celsius)$/i, "°C"],
  [/^(deg ?f|fahrenheit)$/i, "°F"],
  [/^(m3|cubic met(er|re)s?)$/i, "m³"],
  [/^m3\/h$/i, "m³/h"],
  [/^(ltr|lit(er|re)s?)$/i, "L"],
  [/^gallons?$/i, "gal"],
  [/^(percent|% ?rh)$/i, "%"],
];

// Tried on the words of a name.
const IS_A_LEVEL = /\b(level|remaining|left|available|capacity|stored|content|tank|soc)\b/;
const IS_PERIODIC = /\b(today|day|daily|week|weekly|month|monthly|year|yearly|annual|session)\b/;
const IS_A_TOTAL = /\b(total|meter|consum\w*|us(ed|age)|imported|exported)\b/;

/** What the user has said of some readings, by name. */
export interface ClassChoices {
  readonly deviceClasses: Readonly<Record<string, string>>;
  readonly stateClasses: Readonly<Record<string, StateClass>>;
}

export interface SensorClasses {
  readonly unit: string | undefined;
  readonly deviceClass: string | undefined;
  readonly stateClass: StateClass | undefined;
  /** What was put right in the user's choice, with the fix. */
  readonly warning: string | undefined;
}

/** Classes that Home Assistant accepts together, whatever was chosen. */
export function classesOf(
  series: QueuedSeries,
  { deviceClasses, stateClasses }: ClassChoices,
): SensorClasses {
  const { name, kind } = series;
  const given = Object.hasOwn(deviceClasses, name) ? deviceClasses[name] : undefined;
  const words = name.replace(/(?<=[a-z])(?=[A-Z])|_/g, " ").toLowerCase();
  let stateClass = Object.hasOwn(stateClasses, name) ? stateClasses[name] : undefined;
  // As a total, a window's increase would be summed by its differences.
  if (kind === "gauge" && name.endsWith("_increase")) stateClass ??= "measurement";
  let { deviceClass, warning } = given
    ? knownClass(name, given)
    : { deviceClass: undefined, warning: undefined };
  const ofUnit = PICKED_BY_UNIT.find((each) => unitIn(each, series.unit));
  const unit = unitIn(deviceClass, series.unit) ?? unitIn(ofUnit, series.unit) ?? series.unit;
  if (
    deviceClass &&
    deviceClass in UNITS &&
    !unitIn(deviceClass, unit) &&
    (unit || deviceClass !== "power_factor")
  ) {
    warning = `deviceClasses: ${name}: the class "${deviceClass}" is left out, because it needs one of these units: ${UNITS[deviceClass]}`;
    deviceClass = undefined;
  } else if (unit !== series.unit && given)
    warning ??= `the unit of ${name} is sent as "${unit}": write it so`;

  if (given === undefined) {
    const isLevel = stateClass
      ? stateClass === "measurement"
      : kind === "gauge" && IS_A_LEVEL.test(words) && !IS_PERIODIC.test(words);
    // Any other volume may be gas or water, and only the user knows.
    deviceClass = (isLevel && STORAGE[ofUnit ?? ""]) || (ofUnit === "volume" ? undefined : ofUnit);
    if (unit === "%" && /\bbattery charge/.test(words)) deviceClass = "battery";
  }
  const isVolumeTotal =
    !deviceClass && ofUnit === "volume" && (IS_A_TOTAL.test(words) || IS_PERIODIC.test(words));
  const isTotal = isVolumeTotal || TOTALS.includes(deviceClass ?? "");
  const onlyRises =
    (kind === "counter" || (isTotal && IS_PERIODIC.test(words))) && deviceClass !== "monetary";
  stateClass ??=
    onlyRises && (isTotal || !deviceClass) ? "total_increasing" : isTotal ? "total" : "measurement";
  if (
    deviceClass &&
    TOTALS.includes(deviceClass) === (stateClass === "measurement") &&
    deviceClass in UNITS
  ) {
    warning = `stateClasses: ${name}: the class "${deviceClass}" is left out, because it cannot be a ${stateClass}`;
    deviceClass = undefined;
  }
  return {
    unit,
    deviceClass,
    stateClass: deviceClass === "wind_direction" ? undefined : stateClass,
    warning,
  };
}

export function knownClass(name: string, given: string): Pick<SensorClasses, "deviceClass" | "warning"> {
  if (CLASSES.includes(given)) return { deviceClass: given, warning: undefined };
  const deviceClass = closest(given.trim(), CLASSES);
  const fix = deviceClass
    ? `so "${deviceClass}" is sent: write that`
    : 'so none is sent: write one such as "water"';
  return {
    deviceClass,
    warning: `deviceClasses: ${name}: "${given}" is no class of Home Assistant's for numbers, ${fix}`,
  };
}

/** Vendors write kwh and VAr. Case counts only where it tells milli from mega. */
function unitIn(deviceClass: string | undefined, given: string | undefined): string | undefined {
  if (!given) return undefined;
  const fold = (unit: string): string =>
    /^m[wva]/i.test(unit) ? unit.charAt(0) + unit.slice(1).toLowerCase() : unit.toLowerCase();
  const wanted = fold(SPELLINGS.find(([pattern]) => pattern.test(given))?.[1] ?? given);
  return UNITS[deviceClass ?? ""]?.split(" ").find((unit) => fold(unit) === wanted);
}
