import { readFile } from "node:fs/promises";
import { callerMessage } from "../../rpc/dispatch/reply.ts";

export const MOST_FAULTS = 20;
/** One that has a line already does not match. */
const IN_FILE = /^(?!.*\.[cm]?[jt]s:\d)(.+?\.[cm]?[jt]s)(: .*)/s;
/** What a fault is about: a value, option or import in quotes, or else the last name of a path such as `points.volts`. */
const SUBJECTS = [/(?::|option|named|import|package) ["']([^"']+)["']/, /[ .](\w+): /];

const shown = new WeakMap<readonly string[], Promise<string[]>>();

/** The first faults of a reload. Their files are read once. */
export function shownFaults(faults: readonly string[]): Promise<string[]> {
  const list =
    shown.get(faults) ?? Promise.all(faults.slice(0, MOST_FAULTS).map(callerMessage).map(withLine));
  shown.set(faults, list);
  return list;
}

/** Options are checked as values, which have no line. So this looks for the one line, comments aside, that has the subject. */
async function withLine(fault: string): Promise<string> {
  const [, file, rest = ""] = IN_FILE.exec(fault) ?? [];
  if (!file) return fault;
  const lines = (await readFile(file, "utf8").catch(() => "")).split("\n");
  for (const subject of SUBJECTS.flatMap((pattern) => pattern.exec(rest)?.[1] ?? [])) {
    const word = new RegExp(`^(?!\\s*(/[/*]|\\*)).*(?<!\\w)${subject.replace(/\W/g, "\\$&")}(?!\\w)`);
    const [first, second] = lines.flatMap((line, at) => (word.test(line) ? at + 1 : []));
    // A name is imported before it is used.
    if (first && (!second || rest.includes("export named"))) return `${file}:${first}${rest}`;
  }
  return fault;
}
