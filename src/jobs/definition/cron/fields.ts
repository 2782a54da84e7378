import { Cron, CronPattern } from "croner";
import { ConfigError } from "../../../base/errors.ts";
import { suggest } from "../../../base/suggest.ts";
import { printable } from "../../../base/text.ts";
import { remember } from "./remember.ts";

const LONGEST_EXPRESSION = 1000;
/** `5/15` means from 5, every 15, as in Kubernetes and Quartz. */
const SYNTAX = { sloppyRanges: true };
const NICKNAMES = ["@hourly", "@daily", "@midnight", "@weekly", "@monthly", "@yearly", "@annually"];

const FIELDS = {
  second: ["second", "0 to 59"],
  minute: ["minute", "0 to 59"],
  hour: ["hour", "0 to 23"],
  day: ["day of the month", "1 to 31, L, LW or 15W"],
  month: ["month", "1 to 12 or JAN to DEC"],
  dayOfWeek: ["day of the week", "0 to 7, SUN to SAT, MON#2 or FRI#L"],
} as const;

type FieldName = keyof typeof FIELDS;
const NAMES = Object.keys(FIELDS) as FieldName[];

/** One field's text, and the values that it picks, counted from 0. */
interface Field {
  readonly text: string;
  readonly values: readonly number[];
}

export type Fields = Readonly<Record<FieldName, Field>>;

/** Throws a `ConfigError` that names the field at fault. */
export function parseFields(expression: string): Fields {
  if (expression.length > LONGEST_EXPRESSION) {
    throw new ConfigError(`cron: must have at most ${LONGEST_EXPRESSION} characters`);
  }
  const texts = expand(expression.trim()).match(/\S+/g) ?? [];
  if (texts.some((text) => /^(CRON_)?TZ=/.test(text)))
    throw new ConfigError("cron: give the zone as timezone");
  if (texts.length !== 5 && texts.length !== 6) {
    throw new ConfigError(
      `cron: "${printable(expression)}" needs five fields (minute, hour, day of the month, month, day of the week), or six with the second first, as in "30 6 * * MON-FRI"`,
    );
  }
  const all = texts.length === 5 ? ["0", ...texts] : texts;
  return Object.fromEntries(NAMES.map((name, at) => [name, parseField(`${name} ${all[at]}`)])) as Fields;
}

function expand(expression: string): string {
  if (!expression.startsWith("@")) return expression;
  if (NICKNAMES.includes(expression.toLowerCase())) return new CronPattern(expression).pattern;
  if (expression === "@reboot") throw new ConfigError("cron: in place of @reboot, write runAtStart: true");
  if (expression.startsWith("@every")) throw new ConfigError('cron: in place of @every, write every: "5m"');
  throw new ConfigError(`cron: unknown name "${printable(expression)}": ${suggest(expression, NICKNAMES)}`);
}

/** Field by field, since croner's patterns are too large and slow to make one for each of 10,000 jobs. */
const parseField = remember((key: string): Field => {
  const [name, text] = key.split(" ") as [FieldName, string];
  try {
    const pattern = new CronPattern(
      NAMES.map((other) => (other === name ? text : "*")).join(" "),
      undefined,
      SYNTAX,
    );
    return { text, values: pattern[name].flatMap((isPicked, value) => (isPicked ? [value] : [])) };
  } catch {
    const [label, range] = FIELDS[name];
    throw new ConfigError(
      `cron: the ${label} cannot be "${printable(text)}": write ${range}, or *, a list (1,3), a rising range (1-5) or a step within the field (*/2)`,
    );
  }
});

/** Tells whether a date, read in UTC, is picked by these two fields. */
export function dayMatcher(day: string, dayOfWeek: string): (date: Date) => boolean {
  const cron = new Cron(`* * * ${day} * ${dayOfWeek}`, { ...SYNTAX, utcOffset: 0 });
  return (date) => cron.match(date);
}
