import { basename, dirname, resolve, sep } from "node:path";
import { PollwrightError } from "../../base/errors.ts";
import type { Disk, DiskFile, FolderEntry, FolderLock } from "../../disk/disk.ts";
import { type Size, toBytes } from "../../disk/size.ts";
import { MemoryFile } from "./memory-file.ts";

const MESSAGES = {
  EBADF: "bad file descriptor",
  EEXIST: "file already exists",
  EIO: "i/o error",
  ENOENT: "no such file or directory",
  ENOSPC: "no space left on device",
  EROFS: "read-only file system",
};

/** A disk in memory. Give one to several test workers, one after another, to test a restart. */
export class MemoryDisk implements Disk {
  #files = new Map<string, MemoryFile>();
  /** The names that a power cut would leave. */
  readonly #syncedNames = new Map<string, MemoryFile>();
  readonly #folders = new Set([resolve(sep)]);
  readonly #locks = new Map<string, { onLost: (() => void) | undefined }>();
  #capacity = Infinity;
  #isReadOnly = false;
  #tearsNextWrite = false;
  #held: (() => void)[] | undefined;
  #crashes = 0;

  /** The bytes in all files. */
  get used(): number {
    let total = 0;
    for (const { size } of this.#files.values()) total += size;
    return total;
  }

  /** The path of every file, sorted. */
  paths(): string[] {
    return [...this.#files.keys()].sort();
  }

  /** Leaves only this much room. A write that does not fit leaves its first part, and fails. */
  fill(room: Size = 0): void {
    this.#capacity = this.used + toBytes(room);
  }

  free(): void {
    this.#capacity = Infinity;
  }

  makeReadOnly(): void {
    this.#isReadOnly = true;
  }

  makeWritable(): void {
    this.#isReadOnly = false;
  }

  /** Answers nothing until `release`, as a hung network volume does. */
  hold(): void {
    this.#held ??= [];
  }

  release(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const resume of held) resume();
  }

  /** The next write leaves half of its bytes, and fails. */
  tearNextWrite(): void {
    this.#tearsNextWrite = true;
  }

  flipBit(path: string, position: number, bit = 0): void {
    const file = this.#file(path);
    if (!(position >= 0 && position < file.size)) throw new PollwrightError(`${path} has ${file.size} bytes`);
    file.flipBit(position, bit);
  }

  /** As when the process is killed: its files close and its locks end. What it wrote stays. */
  crash(): void {
    this.#crashes++;
    this.#locks.clear();
  }

  /** A crash that also loses what was not synced, except `keep` (0 to 1) of the bytes appended to each file. */
  cutPower({ keep = 0 }: { keep?: number } = {}): void {
    this.crash();
    this.#files = new Map(this.#syncedNames);
    for (const file of this.#files.values()) file.loseUnsynced(keep);
  }

  makeFolder(path: string): Promise<void> {
    return this.#answer(() => {
      for (let folder = resolve(path); !this.#folders.has(folder); folder = dirname(folder)) {
        if (this.#files.has(folder)) throw diskError("EEXIST", folder);
        this.#checkWritable(folder);
        if (this.used >= this.#capacity) throw diskError("ENOSPC", folder);
        this.#folders.add(folder);
      }
    });
  }

  list(folder: string): Promise<FolderEntry[]> {
    return this.#answer(() =>
      [...this.#folders, ...this.#files.keys()]
        .filter((path) => dirname(path) === resolve(folder) && basename(path))
        .sort()
        .map((path) => ({
          name: basename(path),
          isFolder: this.#folders.has(path),
          size: this.#files.get(path)?.size ?? 0,
        })),
    );
  }

  exists(path: string): Promise<boolean> {
    return this.#answer(() => this.#files.has(resolve(path)) || this.#folders.has(resolve(path)));
  }

  open(path: string, mode: "read" | "write"): Promise<DiskFile> {
    return this.#answer(() => {
      if (mode === "write") {
        this.#checkFolder(dirname(path));
        this.#checkWritable(path);
        if (!this.#files.has(resolve(path))) this.#files.set(resolve(path), new MemoryFile());
      }
      return this.#handle(this.#file(path), path, mode);
    });
  }

  rename(from: string, to: string): Promise<void> {
    return this.#answer(() => {
      const file = this.#file(from);
      this.#checkFolder(dirname(to));
      this.#checkWritable(to);
      this.#files.delete(resolve(from));
      this.#files.set(resolve(to), file);
    });
  }

  remove(path: string): Promise<void> {
    return this.#answer(() => {
      const target = resolve(path);
      if (!this.#files.has(target) && !this.#folders.has(target)) return;
      this.#checkWritable(path);
      for (const names of [this.#files, this.#syncedNames, this.#folders]) {
        for (const name of names.keys()) if (name.startsWith(target + sep)) names.delete(name);
      }
      this.#files.delete(target);
      this.#folders.delete(target);
      for (const [folder, { onLost }] of this.#locks)
        if (!this.#folders.has(folder) && this.#locks.delete(folder)) onLost?.();
    });
  }

  syncFolder(path: string): Promise<void> {
    return this.#answer(() => {
      this.#checkFolder(path);
      const isInside = (name: string): boolean => dirname(name) === resolve(path);
      for (const name of this.#syncedNames.keys()) if (isInside(name)) this.#syncedNames.delete(name);
      for (const [name, file] of this.#files) if (isInside(name)) this.#syncedNames.set(name, file);
    });
  }

  lock(folder: string, onLost?: () => void): Promise<FolderLock | undefined> {
    return this.#answer(() => {
      const lock = { onLost };
      this.#checkFolder(folder);
      if (this.#locks.has(resolve(folder))) return undefined;
      this.#locks.set(resolve(folder), lock);
      return {
        release: () => {
          if (this.#locks.get(resolve(folder)) === lock) this.#locks.delete(resolve(folder));
          return Promise.resolve();
        },
      };
    });
  }

  #handle(file: MemoryFile, path: string, mode: "read" | "write"): DiskFile {
    const crashes = this.#crashes;
    let isOpen = true;
    const use = <Value>(work: () => Value): Promise<Value> =>
      this.#answer(() => {
        if (!isOpen || crashes !== this.#crashes) throw diskError("EBADF", path);
        return work();
      });
    const change = (work: () => void): Promise<void> =>
      use(() => {
        if (mode === "read") throw diskError("EBADF", path);
        this.#checkWritable(path);
        work();
      });
    return {
      read: (position, length) => use(() => file.read(position, length)),
      write: (position, bytes) => change(() => this.#write(file, path, position, bytes)),
      truncate: (length) => change(() => file.truncate(length)),
      sync: () => use(() => file.sync()),
      close: () => this.#answer(() => void (isOpen = false)),
    };
  }

  #write(file: MemoryFile, path: string, position: number, bytes: Uint8Array): void {
    const room = this.#capacity === Infinity ? Infinity : Math.max(0, this.#capacity - this.used);
    const isTorn = this.#tearsNextWrite;
    const length = Math.min(isTorn ? bytes.length >> 1 : bytes.length, file.size + room - position);
    this.#tearsNextWrite = false;
    if (length > 0) file.write(position, bytes.subarray(0, length));
    if (length < bytes.length) throw diskError(isTorn ? "EIO" : "ENOSPC", path);
  }

  async #answer<Value>(work: () => Value): Promise<Value> {
    const crashes = this.#crashes;
    if (this.#held) await new Promise<void>((resume) => this.#held?.push(resume));
    // The process that asked is gone, and must not go on to change what its successor finds.
    return crashes === this.#crashes ? work() : new Promise(() => {});
  }

  #file(path: string): MemoryFile {
    const file = this.#files.get(resolve(path));
    if (!file) throw diskError("ENOENT", path);
    return file;
  }

  #checkFolder(path: string): void {
    if (!this.#folders.has(resolve(path))) throw diskError("ENOENT", path);
  }

  #checkWritable(path: string): void {
    if (this.#isReadOnly) throw diskError("EROFS", path);
  }
}

function diskError(code: keyof typeof MESSAGES, path: string): Error {
  return Object.assign(new Error(`${code}: ${MESSAGES[code]}, '${path}'`), { code });
}
