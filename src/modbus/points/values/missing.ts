import { type Format, type Raw, writeBits } from "./formats.ts";

/** Whether a number can be the bits of a format, in two's complement if it is negative. */
export function isPattern({ bytes }: Format, pattern: Raw): boolean {
  const values = 1n << BigInt(8 * bytes);
  const isInteger = typeof pattern === "bigint" || Number.isSafeInteger(pattern);
  return isInteger && pattern >= -values / 2n && pattern < values;
}

/**
 * The raw values that mean "no value". Manuals give them as bits (0x7f7fffff) or as values (-9999),
 * which differ for floats and BCD, so each entry counts as both.
 */
export function missingValues(format: Format, patterns: readonly Raw[]): Raw[] {
  const view = new DataView(new ArrayBuffer(8));
  const values: Raw[] = [];
  for (const pattern of patterns) {
    if (isPattern(format, pattern)) {
      writeBits(view, format.bytes, pattern);
      values.push(format.read(view));
    }
    if (!format.range || (pattern >= format.range[0] && pattern <= format.range[1])) {
      format.write(view, pattern);
      values.push(format.read(view));
    }
  }
  return values;
}

/** Unlike `includes`, it tells the float 0x80000000 from zero. */
export function isMissing(values: readonly Raw[], raw: Raw): boolean {
  for (const value of values) if (Object.is(value, raw)) return true;
  return false;
}
