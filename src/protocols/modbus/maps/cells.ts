// Readers of single cells, beside addresses, types and plain numbers. Each throws a `ConfigError`.
import { ConfigError } from "../../../base/errors.ts";
import type { Labels } from "../../../metrics/exposition.ts";
import type { ReadingKind } from "../../../readings/reading.ts";
import { countOf, type DecimalMark, numberOf } from "../../../tables/numbers.ts";
import { toMilliseconds } from "../../../time/duration.ts";

/** What people write in a cell that does not apply. */
export const BLANK = /^([-–—/]+|n\/a|na|none|null|\.{2,}|…)?$/i;

/** SMA's formats, beside FIX0 to FIX4, by their decimal places. */
const FORMAT_DECIMALS: Readonly<Record<string, number>> = {
  TEMP: 1,
  ...Object.fromEntries(
    "RAW ENUM TAGLIST DT TM FW HW REV IP4 UTF8 DAUER DURATION FUNKTION_SEC FUNCTION_SEC"
      .split(" ")
      .map((name) => [name, 0]),
  ),
};

/** Nothing if the cell cannot be read. */
export function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ConfigError) return undefined;
    throw error;
  }
}

/** "2" or "FIX2". */
export function decimalsOf(cell: string): number {
  return FORMAT_DECIMALS[cell.toUpperCase()] ?? countOf(cell.replace(/^fix ?(?=\d$)/i, ""));
}

/** A unit that starts with its factor: "0.1V", "10 mV", "1/10 °C", "x0.01 A", or "0.001" alone. */
export function factorInUnit(
  cell: string,
  mark: DecimalMark | undefined,
): { factor: number; unit: string } | undefined {
  const [, number, unit = ""] =
    /^(?:[x×*] ?(?=0[.,]))?(1\/10+|(?:0|[1-9]\d*)(?:[.,]\d+)?|\.\d+) ?(?!x$)((?:[\p{L}°%℃℉‰][\p{L}°%℃℉‰²³/ ]*[23]?(?:\/\p{L}+)?)?)$/u.exec(
      cell,
    ) ?? [];
  const factor = number && attempt(() => numberOf(number, mark));
  return factor ? { factor, unit } : undefined;
}

/** A length, in registers if the cell says what it counts: "2", "4 bytes", "2 words". */
export function lengthOf(cell: string): { count: number; isRegisters: boolean } {
  const [, number = cell, word] = /^(\d+) ?(byte|bit|word|wort|reg)[a-z]*$/i.exec(cell) ?? [];
  const perRegister = { byte: 2, bit: 16 }[word?.toLowerCase() ?? ""] ?? 1;
  return { count: Math.ceil(countOf(number) / perRegister), isRegisters: word !== undefined };
}

/** The lowest and highest bit of "3", "bit 3", "4-7" or "7:4". */
export function bitsOf(cell: string): readonly [number, number] {
  const [, one, other = one] =
    /^\[?(?:b(?:its?)? ?)?(\d+)(?: ?(?:[-–~:]|\.\.\.?|, ?(?!0$)) ?(?:b(?:it)? ?)?(\d+))?]?$/i.exec(cell) ??
    [];
  const ends = one ? [Number(one), Number(other)] : [countOf(cell)];
  return [Math.min(...ends), Math.max(...ends)];
}

/** Such as "phase=L1; side=grid". */
export function labelsOf(cell: string): Labels {
  const pairs = cell.split(/[;, ] ?(?=\w+ ?=)/).map((pair) => {
    const [, name, value = ""] = /^(\w+) ?= ?"?(.*?)"?;?$/.exec(pair.trim()) ?? [];
    if (!name) throw new ConfigError(`"${pair}" is not a label, such as phase=L1`);
    return [name, value] as const;
  });
  const labels = Object.fromEntries(pairs);
  if (Object.keys(labels).length < pairs.length) throw new ConfigError(`"${cell}" sets one label twice`);
  return labels;
}

/** Such as "0=off; 2=running" or "0: off, 2: running". */
export function statesOf(cell: string): Record<number, string> {
  const pairs = cell.split(/ ?[;,| ] ?(?=(?:0x[\da-f]+|-?\d+) ?[=:])/i).map((pair) => {
    const [, number, name] = /^(0x[\da-f]+|-?\d+) ?[=:] ?(.+?);?$/i.exec(pair) ?? [];
    if (!name) throw new ConfigError(`"${pair}" is not a state, such as 0=off`);
    return [Number(number), name] as const;
  });
  const states = Object.fromEntries(pairs);
  if (Object.keys(states).length < pairs.length) throw new ConfigError(`"${cell}" names one number twice`);
  return states;
}

export function kindOf(cell: string): ReadingKind {
  const kind = cell.toLowerCase();
  if (kind === "gauge" || kind === "counter") return kind;
  throw new ConfigError(`"${cell}" is neither gauge nor counter`);
}

export function durationOf(cell: string): number {
  try {
    return toMilliseconds(cell);
  } catch {
    throw new ConfigError(`"${cell}" is not a duration, such as 30s or 5m`);
  }
}
