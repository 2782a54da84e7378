import type { Zone } from "../../jobs/definition/cron/zone.ts";
import { Miss } from "../convert.ts";

const ISO_TIME =
  /^(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?(Z|UTC|[+-][01]\d(?::?[0-5]\d)?)?$/i;
/** Epoch seconds from 2001 to 2286, or the same years in milliseconds. Less is an uptime, or a clock that is not set. */
const EPOCH = /^\d{10}(\d{3})?(\.\d+)?$/;
const DAY = 86_400_000;

const NO_TIME = new Miss(() => "it is no time: it must be ISO 8601, or epoch seconds or milliseconds");
const NO_ZONE = new Miss(() => 'its time has no zone: give timezone, such as "Europe/Berlin"');
const NO_SUCH_TIME = new Miss(
  () => "the clocks skip or repeat its time, and it has no zone to say which is meant",
);

/** In epoch milliseconds. `zone` is for a time that names none. */
export function parseTime(given: unknown, zone: Zone | undefined): number | Miss {
  const text = typeof given === "string" || typeof given === "number" ? String(given).trim() : "";
  const epoch = EPOCH.exec(text);
  if (epoch) return Math.round(Number(text) * (epoch[1] ? 1 : 1000));
  const [, year, month, day, hour, minute, second = "00", fraction = "", ownZone] = ISO_TIME.exec(text) ?? [];
  const date = `${year}-${month}-${day}`;
  const whole = Date.parse(`${date}T${hour}:${minute}:${second}Z`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(whole) || !new Date(whole).toISOString().startsWith(date)) return NO_TIME;
  const local = whole + Math.round(1000 * Number(`0.${fraction}`));
  if (ownZone) {
    const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(ownZone) ?? [];
    return local - (sign === "-" ? -60_000 : 60_000) * (60 * Number(hours) + Number(minutes));
  }
  if (!zone) return NO_ZONE;
  const offsets = new Set([-DAY, DAY].map((step) => zone.stretchAt(local + step).offset));
  const [offset, other] = [...offsets].filter((each) => zone.stretchAt(local - each).offset === each);
  return offset === undefined || other !== undefined ? NO_SUCH_TIME : local - offset;
}
