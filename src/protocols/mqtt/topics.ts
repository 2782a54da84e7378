import { ConfigError } from "../../points/index.ts";

/** A broker hangs up on a topic with a wildcard, a control character or a non-character. */
export const NOT_IN_A_TOPIC = /[+#\p{Cc}\p{Noncharacter_Code_Point}]/u;
export const LONGEST_TOPIC = 1000;
const LABEL = /^\{(.*)\}$/;

/** A filter whose levels may be labels, as in `home/{room}/climate`. */
export class TopicPattern {
  /** What the broker is asked for. */
  readonly filter: string;
  readonly labelNames: readonly string[];
  readonly #pattern: RegExp;

  constructor(text: unknown) {
    const levels = typeof text === "string" && text && text.length <= LONGEST_TOPIC ? text.split("/") : [];
    const isSound = (level: string, at: number): boolean =>
      level === "+" ||
      (level === "#" && at === levels.length - 1) ||
      LABEL.test(level) ||
      !(NOT_IN_A_TOPIC.test(level) || /[{}]/.test(level));
    if (levels.length === 0 || !levels.every(isSound))
      throw new ConfigError(
        'topic: must be like "home/{room}/climate": {label}, + and a last # each stand for a whole level',
      );
    this.labelNames = levels.flatMap((level) => LABEL.exec(level)?.[1] ?? []);
    this.filter = levels.map((level) => (LABEL.test(level) ? "+" : level)).join("/");
    // A shared subscription's messages come under their own topics.
    const source = levels
      .slice(levels[0] === "$share" ? 2 : 0)
      .map(levelPattern)
      .join("");
    this.#pattern = new RegExp(`^${source}$`, "s");
  }

  /** Nothing if the topic does not match. */
  labelsOf(topic: string): Record<string, string> | undefined {
    const match = this.#pattern.exec(`/${topic}`);
    return match
      ? Object.fromEntries(this.labelNames.map((name, at) => [name, match[at + 1] ?? ""]))
      : undefined;
  }
}

function levelPattern(level: string): string {
  if (level === "#") return "(?:/.*)?";
  if (level === "+") return "/[^/]*";
  return LABEL.test(level) ? "/([^/]*)" : `/${level.replace(/\W/g, "\\$&")}`;
}
