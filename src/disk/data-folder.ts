import { dirname, join, resolve } from "node:path";
import { codeOf, ConfigError, messageOf, PollwrightError } from "../base/errors.ts";
import type { Disk, FolderLock } from "./disk.ts";
import { systemDisk } from "./system-disk.ts";

export const DEFAULT_DATA_DIR = ".pollwright";
export const DEFAULT_SYNC_EVERY = 1000;
/** In the data folder. It has a folder for each output. */
export const QUEUES_FOLDER = "queues";

const LARGEST_KEPT_FILE = 1024 * 1024;

export type KeepFile = (
  name: string,
  make: () => Promise<Buffer>,
) => Promise<{ path: string; bytes: Buffer }>;

const ADVICE: Record<string, string> = {
  ENOSPC: "free some space, or lower --queue-limit",
  EDQUOT: "raise the quota, or lower --queue-limit",
  EROFS: "mount a writable volume there, or name another folder with --data-dir",
  EACCES: "let this user write there, or name another folder with --data-dir",
  EEXIST: "a file has the folder's name: remove it, or name another folder with --data-dir",
  ENOTDIR: "a part of the path is a file: name another folder with --data-dir",
};

/** Where a worker keeps what must outlive it. Nothing is made or locked until someone calls `open`. */
export class DataFolder {
  readonly path: string;
  readonly #lossListeners: (() => void)[] = [];
  #lock: Promise<FolderLock> | undefined;
  #keeping: Promise<unknown> = Promise.resolve();

  constructor(
    readonly disk: Disk = systemDisk,
    path = DEFAULT_DATA_DIR,
    /** How long a write that nobody waits for may go unsynced, in milliseconds. */
    readonly syncEvery = DEFAULT_SYNC_EVERY,
  ) {
    this.path = resolve(path);
  }

  /** Whether it syncs less often than by default. */
  get sparesDisk(): boolean {
    return this.syncEvery > DEFAULT_SYNC_EVERY;
  }

  /**
   * Makes and locks the folder, once. Rejects with a `ConfigError` if another worker has it, and with the
   * disk's error if it cannot be made. After either, the next call tries again.
   */
  async open(): Promise<void> {
    const lock = (this.#lock ??= this.#makeAndLock());
    try {
      await lock;
    } catch (error) {
      if (this.#lock === lock) this.#lock = undefined;
      throw error;
    }
  }

  /** Called if the folder is deleted while it is open. It is being made and locked anew: write what it held again. */
  onLost(listener: () => void): void {
    this.#lossListeners.push(listener);
  }

  async close(): Promise<void> {
    const lock = this.#lock;
    this.#lock = undefined;
    await (await lock?.catch(() => undefined))?.release();
  }

  /** The first `limit` bytes of a file in the folder, or nothing if it is missing. */
  async readFile(name: string, limit: number): Promise<Buffer | undefined> {
    const path = join(this.path, name);
    if (!(await this.disk.exists(path))) return undefined;
    const file = await this.disk.open(path, "read");
    return file.read(0, limit).finally(() => file.close());
  }

  /** After a crash the file has either its old content or its new content, whole. One call for a name at a time. */
  async replaceFile(name: string, bytes: Uint8Array): Promise<void> {
    const path = join(this.path, name);
    await this.disk.makeFolder(dirname(path));
    const file = await this.disk.open(`${path}.new`, "write");
    try {
      await file.write(0, bytes);
      await file.truncate(bytes.length);
      await file.sync();
    } finally {
      await file.close();
    }
    await this.disk.rename(`${path}.new`, path);
    await this.disk.syncFolder(dirname(path));
  }

  /** Reads a file, and first makes it if it is missing. It takes no lock, so a command beside a worker can too. */
  readonly keepFile: KeepFile = (name, make) => {
    const keep = async (): Promise<Buffer> => {
      const kept = await this.readFile(name, LARGEST_KEPT_FILE);
      if (kept) return kept;
      const made = await make();
      await this.replaceFile(name, made).catch((error) => Promise.reject(this.explain(error)));
      return made;
    };
    // One at a time, or two callers would each make their own.
    const kept = this.#keeping.then(keep, keep);
    this.#keeping = kept;
    return kept.then((bytes) => ({ path: join(this.path, name), bytes }));
  };

  /** A disk's error, with what the user can do about it. */
  explain(cause: unknown): Error {
    const advice = ADVICE[codeOf(cause) ?? ""];
    return new PollwrightError(`${messageOf(cause)}${advice ? `: ${advice}` : ""}`, { cause });
  }

  #lockAgain(): void {
    if (!this.#lock) return;
    this.#lock = this.close().then(() => this.#makeAndLock());
    // A failure belongs to the writes, each of which tries again.
    this.open().catch(() => {});
    for (const listener of this.#lossListeners) listener();
  }

  async #makeAndLock(): Promise<FolderLock> {
    await this.disk.makeFolder(this.path);
    const lock = await this.disk.lock(this.path, () => this.#lockAgain());
    if (lock) return lock;
    throw new ConfigError(
      `another worker is using the data folder ${this.path}: stop it, or give this one its own with --data-dir`,
    );
  }
}
