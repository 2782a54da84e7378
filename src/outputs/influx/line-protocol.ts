import { ConfigError } from "../../base/errors.ts";

type FormatTime = (milliseconds: number) => string;

const finer =
  (zeros: string): FormatTime =>
  (time) =>
    `${time}${zeros}`;
const coarser =
  (unit: number): FormatTime =>
  (time) =>
    String(Math.floor(time / unit));

/** The spelling of version 1, that of version 2, and the others that are taken. */
const PRECISIONS: [names: string[], format: FormatTime][] = [
  [["n", "ns", "", "nanosecond", "auto"], finer("000000")],
  [["u", "us", "microsecond"], finer("000")],
  [["ms", "ms", "millisecond"], String],
  [["s", "s", "second"], coarser(1000)],
  [["m", "m"], coarser(60_000)],
  [["h", "h"], coarser(3_600_000)],
];

/** InfluxDB refuses a point with one of these tags. */
const RESERVED_TAGS = ["time", "_field", "_measurement"];

/** Version 1 takes a spelling that it does not know for nanoseconds, so the URL gets the one of its path. */
export function withPrecision(given: URL): { url: URL; formatTime: FormatTime } {
  const precision = given.searchParams.get("precision") ?? "";
  const [names, formatTime] = PRECISIONS.find(([each]) => each.includes(precision)) ?? [];
  if (!names || !formatTime) throw new ConfigError("influx: the URL's precision must be ns, us, ms or s");
  const url = new URL(given);
  if (precision && /\/write\/?$/.test(url.pathname))
    url.searchParams.set("precision", names[url.pathname.includes("/v2/") ? 1 : 0] as string);
  return { url, formatTime };
}

/** A line up to its value. Names of readings and labels need no escapes. */
export function linePrefix(name: string, labels: Readonly<Record<string, string>>): string {
  const tags = Object.entries(labels).map(
    ([label, value]) => `,${RESERVED_TAGS.includes(label) ? "exported_" : ""}${label}=${escapeTag(value)}`,
  );
  return `${name}${tags.sort().join("")} value=`;
}

/** A tag cannot hold a line break, and the versions disagree about a backslash before a separator. */
function escapeTag(value: string): string {
  return value
    .replace(/\\+/g, (run, at: number) =>
      /^[,= ]?$/.test(value.charAt(at + run.length)) ? "%5C".repeat(run.length) : run,
    )
    .replace(/[,= ]/g, "\\$&")
    .replace(/\p{Cc}/gu, (control) => (control === "\n" ? "\\n" : encodeURIComponent(control)));
}
