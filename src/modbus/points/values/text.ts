import { decodeText } from "../../../base/text.ts";
import type { CheckedPoint } from "../point.ts";
import { swapsBytes, type Words } from "./order.ts";

/** How far each character of a register is shifted, in reading order. Text never has its words reversed. */
function shiftsOf({ order, byte }: CheckedPoint): number[] {
  const [high, low] = swapsBytes(order) ? [0, 8] : [8, 0];
  return byte ? [byte === "high" ? high : low] : [high, low];
}

/** Text ends at the first zero byte, or at 0xff, which is erased memory. Empty text is no value. */
export function textDecoder(point: CheckedPoint): (words: Words, at: number) => string | null {
  const shifts = shiftsOf(point);
  return (words, at) => {
    const bytes = new Uint8Array(point.size * shifts.length).map((_, index) => {
      const word = words[at + Math.floor(index / shifts.length)] as number;
      return word >> (shifts[index % shifts.length] as number);
    });
    const end = bytes.findIndex((byte) => byte === 0 || byte === 0xff);
    return decodeText(end < 0 ? bytes : bytes.subarray(0, end)).trim() || null;
  };
}

/** The most bytes of text that the point holds. */
export function textCapacity(point: CheckedPoint): number {
  return point.size * shiftsOf(point).length;
}

/** UTF-8, padded with zero bytes. */
export function textWords(point: CheckedPoint, text: string): number[] {
  const shifts = shiftsOf(point);
  const bytes = Buffer.from(text);
  return Array.from({ length: point.size }, (_, word) =>
    shifts.reduce((sum, shift, half) => sum | ((bytes[word * shifts.length + half] ?? 0) << shift), 0),
  );
}
