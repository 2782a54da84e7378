import { listSome } from "../../../base/text.ts";

/** Something to say about one row. */
interface RowMessage {
  readonly line: number;
  readonly text: string;
}

const MOST_GROUPS = 8;
const MOST_LINES = 5;
const MOST_CELLS = 8;
const MOST_NAMES = 3;
const LONGEST_QUOTE = 60;
const LONGEST_SETTING = 300;
const QUOTED = /"(?:[^"\\]|\\.)*"/g;

/** One line for each kind of message: rows are told together if theirs differ only in cells and numbers. */
export function groupByKind(messages: readonly RowMessage[], word: "line" | "row"): string[] {
  const groups = new Map<string, RowMessage[]>();
  for (const message of messages) {
    // A column's name at the start is part of the kind.
    const kind = message.text.replace(/`[^`]*`|(?<=.)"[^"]*"|\b(u?int|float)?\d+/g, "");
    if (!groups.get(kind)?.push(message)) groups.set(kind, [message]);
  }
  const lines = [...groups.values()].slice(0, MOST_GROUPS).map((group) => describe(group, word));
  const rest = [...groups.values()].slice(MOST_GROUPS).flat();
  return rest.length > 0 ? [...lines, `${listLines(rest, word)}: and more of other kinds`] : lines;
}

/** Such as "lines 2, 3, 5, 8, 9 and 40 more". */
export function listLines(
  rows: readonly { line: number }[],
  word: "line" | "row",
  most = MOST_LINES,
): string {
  const lines = [...new Set(rows.map(({ line }) => line))].sort((one, other) => one - other);
  return `${word}${lines.length > 1 ? "s" : ""} ${listSome(lines, most)}`;
}

export function listNames(points: readonly { name: string }[]): string {
  const names = points.map(({ name }) => name);
  return listSome(names, MOST_NAMES);
}

function describe(group: readonly RowMessage[], word: "line" | "row"): string {
  const [, ...others] = new Set(group.map(({ text }) => text.match(QUOTED)?.[0]));
  const also = others.slice(0, MOST_CELLS).join(", ") + (others.length > MOST_CELLS ? ", ..." : "");
  const text = `${group[0]?.text}${others.length > 0 ? ` (also ${also})` : ""}`;
  // A setting is there to be pasted, so it stays whole.
  const shortened = text.replace(
    new RegExp(`\`[^\`]{0,${LONGEST_SETTING}}\`|${QUOTED.source}`, "g"),
    (quote) =>
      quote.startsWith('"') && quote.length > LONGEST_QUOTE ? `${quote.slice(0, LONGEST_QUOTE)}..."` : quote,
  );
  return `${listLines(group, word)}: ${shortened}`;
}
