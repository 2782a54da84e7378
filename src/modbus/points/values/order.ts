export const BYTE_ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"] as const;
/** The bytes of a value as they arrive, with A the most significant. */
export type ByteOrder = (typeof BYTE_ORDERS)[number];

/** The registers of a reply, or its bits. */
export type Words = ArrayLike<number | boolean>;

export function swapsBytes(order: ByteOrder): boolean {
  return order === "BADC" || order === "DCBA";
}

function swapsWords(order: ByteOrder): boolean {
  return order === "CDAB" || order === "DCBA";
}

/** Makes a function that copies a value's registers into `view`, most significant byte first. */
export function wordLoader(
  view: DataView,
  size: number,
  order: ByteOrder,
): (words: Words, at: number) => void {
  const littleEndian = swapsBytes(order);
  const [first, step] = swapsWords(order) ? [size - 1, -1] : [0, 1];
  return (words, at) => {
    for (let word = 0; word < size; word++) {
      view.setUint16(2 * word, words[at + first + step * word] as number, littleEndian);
    }
  };
}

/** The reverse of `wordLoader`. */
export function wordsOf(view: DataView, size: number, order: ByteOrder): number[] {
  const words = Array.from({ length: size }, (_, word) => view.getUint16(2 * word, swapsBytes(order)));
  return swapsWords(order) ? words.reverse() : words;
}
