const MOST_TOKENS = 4_000_000;

const TOKEN = /--|"[^"]*"?|::=|\.\.|-?\w+(?:-(?!-)\w*){0,64}|[{}()[\],;|]/g;
/**
 * The standard ends a comment at a second "--". Vendors also draw lines with dashes, and use them as punctuation.
 * So a comment runs to the end of its line, unless the rest of the line reads as code.
 */
const CLOSED_COMMENT =
  /^--(?:-?[^-]){1,200}?--(?=\s*(?:[a-z][\w-]*\s*\(-?\d+\)\s*[,}]|[{},]\s*$|::=|[A-Z]{4,}\s*"))/;

export interface Tokens {
  /** A string keeps its quotes. */
  readonly words: string[];
  readonly lines: number[];
  /** Why they end before the text does. */
  readonly fault: string | undefined;
}

/** The words of a MIB file, without its comments. Characters that mean nothing in a MIB are passed over. */
export function tokenize(source: string): Tokens {
  const text = `${source.replace(/\r\n?/g, "\n")}\n`;
  const words: string[] = [];
  const lines: number[] = [];
  let line = 1;
  let lineEnd = text.indexOf("\n");
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(text); match; match = TOKEN.exec(text)) {
    const [word] = match;
    for (; lineEnd < match.index; line++) lineEnd = text.indexOf("\n", lineEnd + 1);
    if (word === "--") {
      const closed = CLOSED_COMMENT.exec(text.slice(match.index, lineEnd));
      TOKEN.lastIndex = closed ? match.index + closed[0].length : lineEnd;
      continue;
    }
    words.push(word);
    lines.push(line);
    if (words.length === MOST_TOKENS) return { words, lines, fault: `it has over ${MOST_TOKENS} words` };
  }
  const isOpen = /^"[^"]*$/.test(words.at(-1) ?? "");
  return { words, lines, fault: isOpen ? "a quote is never closed, here or further up" : undefined };
}
