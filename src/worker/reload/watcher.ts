import { resolve } from "node:path";
import { messageOf } from "../../base/errors.ts";
import { fileStamp } from "../../base/file-stamp.ts";
import { listJobFiles } from "../../jobs/definition/job-folder.ts";
import type { Clock } from "../../time/clock.ts";
import type { FolderModules } from "./folder-modules.ts";

const LOOK_EVERY = 200;
/** A very large folder is looked at less often, so that looking takes at most a tenth of the time. */
const REST_FOR_EACH_MS = 9;
const LONGEST_REST = 5000;
/** An editor's save takes several steps, and the file is empty or gone between them. */
const SETTLE_TIME = 60;
const MOST_SETTLES = 5;

/**
 * Calls `onChange` when something may have changed, and again for as long as it gives false. It looks rather than
 * listens: change events get lost on network and container mounts, and when a link above a file is swapped.
 */
export async function watchFolder(
  modules: FolderModules,
  clock: Clock,
  onChange: () => Promise<boolean>,
  signal: AbortSignal,
): Promise<void> {
  const look = (): Promise<string> => {
    const looking = snapshot(modules);
    return clock.hold?.(looking) ?? looking;
  };
  // Nothing at first, so that an edit made during start-up is not missed.
  let seen: string | undefined;
  let rest = LOOK_EVERY;
  try {
    for (;;) {
      await clock.sleep(rest, { signal });
      const startedAt = clock.now();
      let now = await look();
      rest = Math.min(LONGEST_REST, Math.max(LOOK_EVERY, REST_FOR_EACH_MS * (clock.now() - startedAt)));
      if (now === seen) continue;
      for (let settles = 0; now !== seen && settles < MOST_SETTLES; settles++) {
        seen = now;
        await clock.sleep(SETTLE_TIME, { signal });
        now = await look();
      }
      if (!(await onChange())) seen = undefined;
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

async function snapshot(modules: FolderModules): Promise<string> {
  try {
    const jobFiles = (await listJobFiles(modules.folder)).map(({ file }) => resolve(file));
    let text = "";
    for (const path of new Set([...jobFiles, ...modules.paths()]))
      text += `${path} ${await fileStamp(path)}\n`;
    return text;
  } catch (error) {
    return messageOf(error);
  }
}
