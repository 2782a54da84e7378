import { dayMatcher, type Fields } from "./fields.ts";
import { remember } from "./remember.ts";

export const DAY = 86_400_000;

/** Every kind of year comes round in 28, so what is true of these months is true of all. Months count from year 0. */
const CYCLE = { first: 2000 * 12, months: 28 * 12 };

interface Month {
  readonly firstDay: number;
  /** Its length and its first weekday, which are all that the day fields can depend on. */
  readonly shape: number;
}

const monthAt = remember((index: number): Month => {
  const startOf = (month: number): number => new Date(0).setUTCFullYear(0, month, 1) / DAY;
  const firstDay = startOf(index);
  return { firstDay, shape: (startOf(index + 1) - firstDay) * 7 + (((firstDay % 7) + 7) % 7) };
});

function monthOf(day: number): number {
  const date = new Date(day * DAY);
  return date.getUTCFullYear() * 12 + date.getUTCMonth();
}

/** For each shape of month, the days that are picked, counted from 0. */
const picksByShape = remember((key: string): ReadonlyMap<number, readonly number[]> => {
  const matches = dayMatcher(...(key.split(" ") as [string, string]));
  const picks = new Map<number, number[]>();
  for (let index = CYCLE.first; index < CYCLE.first + CYCLE.months; index++) {
    const { firstDay, shape } = monthAt(index);
    if (picks.has(shape)) continue;
    const days = Array.from({ length: Math.floor(shape / 7) }, (_, day) => day);
    picks.set(
      shape,
      days.filter((day) => matches(new Date((firstDay + day) * DAY))),
    );
  }
  return picks;
});

/** The dates that an expression picks. A day is counted from 1 January 1970, in no zone. */
export class Days {
  /** The most days from one to the next. 0 if there are none. */
  readonly longestGap: number = 0;
  readonly #picks: ReadonlyMap<number, readonly number[]>;
  readonly #months: readonly number[];

  constructor({ day, month, dayOfWeek }: Fields) {
    this.#picks = picksByShape(`${day.text} ${dayOfWeek.text}`);
    this.#months = month.values;
    let previous: number | undefined;
    // Twice round, because a date such as "Monday 29 February" comes only once in a cycle.
    for (let index = CYCLE.first; index < CYCLE.first + 2 * CYCLE.months; index++) {
      for (const offset of this.#pickedIn(index)) {
        const picked = monthAt(index).firstDay + offset;
        this.longestGap = Math.max(this.longestGap, picked - (previous ?? picked));
        previous = picked;
      }
    }
  }

  /** The first that is not before `day`. There must be some. */
  from(day: number): number {
    for (let index = monthOf(day); ; index++) {
      const { firstDay } = monthAt(index);
      const offset = this.#pickedIn(index).find((picked) => firstDay + picked >= day);
      if (offset !== undefined) return firstDay + offset;
    }
  }

  /** How many there are from `start` up to, but without, `end`. */
  count(start: number, end: number): number {
    const [first, last] = [monthOf(start), monthOf(end)];
    let count = this.#countBefore(last, end) - this.#countBefore(first, start);
    for (let index = first; index < last; index++) count += this.#pickedIn(index).length;
    return count;
  }

  #countBefore(index: number, day: number): number {
    const { firstDay } = monthAt(index);
    return this.#pickedIn(index).filter((picked) => firstDay + picked < day).length;
  }

  #pickedIn(index: number): readonly number[] {
    return (this.#months.includes(index % 12) && this.#picks.get(monthAt(index).shape)) || [];
  }
}
