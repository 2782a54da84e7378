import { ConfigError } from "../../../base/errors.ts";
import { closest } from "../../../base/suggest.ts";
import { printable } from "../../../base/text.ts";
import { DAY } from "./days.ts";
import { remember } from "./remember.ts";

/** Intl only tells the offset at an instant, so changes are found by probing. None is undone within this time. */
const PROBE = 6 * DAY;
const PERIOD = 30 * PROBE;
/** Intl takes BST for Bangladesh, EST for a zone without summer time, and +01:00 on some Node releases only. */
const MISLEADING = /^(?!UTC|GMT|[CEW]ET)[a-z]{3}$|^[+-]/i;

/** A stretch of time in which the clocks are not changed. All numbers are milliseconds. */
export interface Stretch {
  /** Local time minus UTC. */
  readonly offset: number;
  /** When the clocks were last changed, or -Infinity if that was days ago. */
  readonly changedAt: number;
  /** How far they were put forward then. Negative for back. */
  readonly shift: number;
  readonly end: number;
}

export interface Zone {
  readonly name: string;
  stretchAt(time: number): Stretch;
}

const UNCHANGED = { changedAt: -Infinity, shift: 0 };
const ALL_OF_UTC: Stretch = { ...UNCHANGED, offset: 0, end: Infinity };

/** Throws a `ConfigError` for a name that is not an IANA zone's. */
export const zoneNamed = remember((name: string): Zone => {
  if (name === "UTC") return { name, stretchAt: () => ALL_OF_UTC };
  const format = formatFor(name);
  const stretchesIn = remember((period: number) =>
    findStretches(format, period * PERIOD, (period + 1) * PERIOD),
  );
  return {
    name,
    stretchAt: (time) => stretchesIn(Math.floor(time / PERIOD)).find(({ end }) => time < end) as Stretch,
  };
});

function formatFor(timeZone: string): Intl.DateTimeFormat {
  const refuse = (fix: string): never => {
    throw new ConfigError(`timezone: "${printable(timeZone.slice(0, 100))}" is not a time zone: ${fix}`);
  };
  const example = 'write an IANA name, such as "Europe/Berlin" or "UTC"';
  if (MISLEADING.test(timeZone)) refuse(example);
  try {
    return new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    const known = Intl.supportedValuesOf("timeZone");
    const city = `/${timeZone.toLowerCase().replaceAll(" ", "_")}`;
    const meant = known.find((zone) => zone.toLowerCase().endsWith(city)) ?? closest(timeZone, known);
    return refuse(meant ? `did you mean "${meant}"?` : example);
  }
}

function findStretches(format: Intl.DateTimeFormat, start: number, end: number): Stretch[] {
  const stretches: Stretch[] = [];
  // From a little earlier, because a repeated hour may reach into this period.
  let current = { ...UNCHANGED, offset: offsetAt(format, start - PROBE) };
  for (let probe = start; probe <= end; probe += PROBE) {
    const offset = offsetAt(format, probe);
    if (offset === current.offset) continue;
    let [before, changedAt] = [probe - PROBE, probe];
    while (changedAt - before > 1000) {
      const middle = Math.floor((before + changedAt) / 2000) * 1000;
      if (offsetAt(format, middle) === current.offset) before = middle;
      else changedAt = middle;
    }
    stretches.push({ ...current, end: changedAt });
    current = { offset, changedAt, shift: offset - current.offset };
  }
  return [...stretches, { ...current, end }];
}

function offsetAt(format: Intl.DateTimeFormat, time: number): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] =
    /GMT(.)(\d+):(\d+)(?::(\d+))?/.exec(format.format(time)) ?? [];
  return (sign === "+" ? 1000 : -1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}
