const LONGEST_WORD = 200;

/** The known word that `word` is most likely a slip for. */
export function closest(word: string, known: Iterable<string>): string | undefined {
  if (word.length > LONGEST_WORD) return undefined;
  let best: string | undefined;
  let bestDistance = Math.min(3, Math.max(1, Math.floor(word.length / 3))) + 1;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) >= bestDistance) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

/** `did you mean "x"?` when a known word is close, and otherwise the known words. */
export function suggest(word: string, known: readonly string[]): string {
  const match = closest(word, known);
  if (match !== undefined) return `did you mean "${match}"?`;
  if (known.length === 0) return "there are none";
  return `choose from ${known.slice(0, 30).join(", ")}${known.length > 30 ? ", ..." : ""}`;
}

/** Insertions, deletions, replacements and swaps of neighbours. */
function editDistance(from: string, to: string): number {
  let twoBack: number[] = [];
  let oneBack = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 1; row <= from.length; row++) {
    const current = [row];
    for (let column = 1; column <= to.length; column++) {
      const swapped = from[row - 1] === to[column - 2] && from[row - 2] === to[column - 1];
      current[column] = Math.min(
        (oneBack[column] ?? Infinity) + 1,
        (current[column - 1] ?? Infinity) + 1,
        (oneBack[column - 1] ?? Infinity) + Number(from[row - 1] !== to[column - 1]),
        swapped ? (twoBack[column - 2] ?? Infinity) + 1 : Infinity,
      );
    }
    [twoBack, oneBack] = [oneBack, current];
  }
  return oneBack[to.length] ?? 0;
}
