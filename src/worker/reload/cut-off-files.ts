import { readFileSync, statSync } from "node:fs";
import { fileStampSync } from "../../base/file-stamp.ts";
import type { Logger } from "../../base/logger.ts";
import { isModuleFile } from "../../loader/source-file.ts";
import type { Clock } from "../../time/clock.ts";
import { formatDuration } from "../../time/duration.ts";

/** A file that looks cut off is taken as it is once it has not changed for this long. */
const LONGEST_PAUSE = 5000;
const LARGEST_FILE = 8 * 2 ** 20;

/** Notices files whose writer may have paused halfway. Half a row of a sheet is a valid row, with wrong values. */
export class CutOffFiles {
  readonly #whole = new Map<string, { stamp: string; text: string }>();
  /** Each with the time at which it got that content. */
  #suspects = new Map<string, { text: string; since: number }>();

  constructor(
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  /** As of the last look. */
  get any(): boolean {
    return this.#suspects.size > 0;
  }

  /** Looks at each file in a step of its own. With `trust`, all are taken as they are. */
  *look(paths: Iterable<string>, { trust }: { trust: boolean }): Generator<void> {
    const earlier = this.#suspects;
    this.#suspects = new Map();
    for (const path of paths) {
      yield;
      const [stamp, last, suspect] = [fileStampSync(path), this.#whole.get(path), earlier.get(path)];
      if (stamp === last?.stamp) continue;
      const text = readText(path);
      if (text === undefined) continue;
      const since = suspect?.text === text ? suspect.since : this.clock.now();
      const isDoubted = last && !trust && this.clock.now() - since < LONGEST_PAUSE;
      if (!isDoubted || !looksCutOff(text, last.text, isModuleFile(path))) {
        this.#whole.set(path, { stamp, text });
        continue;
      }
      this.#suspects.set(path, { text, since });
      if (!suspect)
        this.log.info(
          `${path} looks cut off: the reload waits until it is whole, or has not changed for ${formatDuration(LONGEST_PAUSE)}`,
        );
    }
  }
}

/** Code that is cut off seldom loads, so it is doubted only if it is the very start of its last version. */
function looksCutOff(text: string, last: string, isCode: boolean): boolean {
  const [body, lastBody] = [text.trimEnd(), last.trimEnd()];
  if (body === lastBody) return false;
  if (lastBody.startsWith(body)) return true;
  if (isCode) return false;
  if (last.endsWith("\n") && !text.endsWith("\n")) return true;
  // It ends in a line, or in the start of one, that was not its end before.
  const ending = body.slice(Math.max(0, body.lastIndexOf("\n")));
  return lastBody.includes(ending) && !lastBody.endsWith(ending);
}

/** Byte for byte, since a cut may split a character. Without its zeros, UTF-16 has the same line ends as the rest. */
function readText(path: string): string | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() && stats.size <= LARGEST_FILE
      ? readFileSync(path, "latin1").replaceAll("\0", "")
      : undefined;
  } catch {
    return undefined;
  }
}
