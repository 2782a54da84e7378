import { basename, dirname, join } from "node:path";
import type { Logger } from "../../base/logger.ts";
import type { DataFolder } from "../../disk/data-folder.ts";
import type { DiskFile } from "../../disk/disk.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { coalesce } from "../queue/coalesce.ts";
import { WRITE_DELAY } from "../queue/queue.ts";
import { JournalEncoder } from "./journal-codec.ts";

/** A file is started afresh once this much follows its snapshot: often enough for a quick start, and no more. */
const MOST_AFTER_SNAPSHOT = { least: 8 * 1024 * 1024, timesItsSize: 8, most: 128 * 1024 * 1024 };
/** More than this waits in memory only for a disk that hangs. */
const MOST_UNWRITTEN = 64 * 1024 * 1024;
const CUT = ".cut";

interface Context {
  readonly folder: DataFolder;
  readonly clock: Clock;
  readonly log: Logger;
}

/**
 * The file that keeps an output's open windows. Once a write has failed, the file lacks readings. It is then
 * renamed, which a full disk allows, and nothing more is written until a new snapshot can be.
 */
export class Journal {
  readonly encoder = new JournalEncoder();
  /** Why the last write failed, until one succeeds. */
  error: Error | undefined;
  readonly #failures: FailureLog;
  readonly #writeTimer: DelayedCall;
  readonly #syncTimer: DelayedCall;
  #file: DiskFile | undefined;
  #snapshot: Buffer | undefined;
  #size = 0;
  #longest = 0;
  #needsSync = false;
  #isSynced = true;
  #isClosed = false;

  /** `name` is its path in the data folder. */
  constructor(
    private readonly name: string,
    private readonly context: Context,
  ) {
    const { clock, log } = context;
    this.#failures = new FailureLog(clock, log, "saving the open windows");
    this.#writeTimer = clock.callLater(0, () => void this.#write());
    this.#syncTimer = clock.callLater(0, () => void this.synced().catch(() => {}));
    for (const timer of [this.#writeTimer, this.#syncTimer]) timer.cancel();
  }

  get path(): string {
    return join(this.context.folder.path, this.name);
  }

  get wantsSnapshot(): boolean {
    return !this.#snapshot && (!this.#file || this.#size > this.#longest);
  }

  /** What an earlier worker has left, and whether that is all it took. */
  async read(): Promise<{ bytes: Buffer; isWhole: boolean } | undefined> {
    const { folder } = this.context;
    await folder.open();
    const files = await folder.disk.list(dirname(this.path));
    for (const ending of ["", CUT]) {
      const file = files.find(({ name }) => name === basename(this.name) + ending);
      const bytes = file && (await folder.readFile(this.name + ending, file.size));
      if (bytes) return { bytes, isWhole: ending === "" };
    }
    return undefined;
  }

  /** After something was given to `encoder`. */
  changed(): void {
    if (this.encoder.size > MOST_UNWRITTEN) void this.#fail(new Error("the disk does not answer"));
    if (!this.#writeTimer.active && !this.#isClosed) this.#writeTimer.reset(WRITE_DELAY);
  }

  /** The snapshot stands for all that `encoder` has been given. */
  startAfresh(snapshot: Buffer): void {
    this.encoder.take();
    this.#snapshot = snapshot;
    void this.#write();
  }

  /** Resolves when all that `encoder` has been given would survive a power cut. */
  async synced(): Promise<void> {
    this.#needsSync = true;
    await this.#write();
    if (this.error) throw this.error;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const timer of [this.#writeTimer, this.#syncTimer]) timer.cancel();
    await this.synced().catch(() => {});
    await this.#closeFile();
  }

  async remove(): Promise<void> {
    for (const path of [this.path, this.path + CUT]) await this.context.folder.disk.remove(path);
  }

  /** It never rejects. */
  readonly #write = coalesce(async () => {
    const [snapshot, needsSync, bytes] = [this.#snapshot, this.#needsSync, this.encoder.take()];
    this.#needsSync = false;
    try {
      if (snapshot) await this.#begin(snapshot).finally(() => (this.#snapshot = undefined));
      const file = this.#file;
      if (!file) return;
      if (bytes.length > 0) await file.write(this.#size, bytes).then(() => (this.#isSynced = false));
      this.#size += bytes.length;
      if (this.#isSynced) return;
      if (needsSync) await this.#sync(file);
      else if (!this.#syncTimer.active && !this.#isClosed)
        this.#syncTimer.reset(this.context.folder.syncEvery - WRITE_DELAY);
    } catch (error) {
      await this.#fail(error);
    }
  });

  async #sync(file: DiskFile): Promise<void> {
    await file.sync();
    // Writes to a file that someone deleted succeed, and go nowhere.
    if (!(await this.context.folder.disk.exists(this.path))) throw new Error(`${this.path} was deleted`);
    this.#isSynced = true;
  }

  async #begin(snapshot: Buffer): Promise<void> {
    const { folder } = this.context;
    await this.#closeFile();
    await folder.open();
    await folder.replaceFile(this.name, snapshot);
    this.#file = await folder.disk.open(this.path, "write");
    const { least, timesItsSize, most } = MOST_AFTER_SNAPSHOT;
    this.#size = snapshot.length;
    this.#longest = this.#size + Math.max(least, this.#size, Math.min(timesItsSize * this.#size, most));
    await folder.disk.remove(this.path + CUT);
    this.error = undefined;
    this.#failures.succeeded();
  }

  async #fail(cause: unknown): Promise<void> {
    const { folder } = this.context;
    this.#failures.failed((this.error = folder.explain(cause)));
    this.encoder.take();
    await this.#closeFile();
    await folder.disk.rename(this.path, this.path + CUT).catch(() => {});
    await folder.disk.syncFolder(dirname(this.path)).catch(() => {});
  }

  async #closeFile(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    await file?.close().catch(() => {});
  }
}
