/** An open file. Errors carry the system's `code`, such as `ENOSPC` or `EROFS`. */
export interface DiskFile {
  /** Gives fewer bytes than were asked for only at the end of the file. */
  read(position: number, length: number): Promise<Buffer>;
  /** Writes every byte or rejects. A write that rejects may have left some of its bytes. */
  write(position: number, bytes: Uint8Array): Promise<void>;
  truncate(length: number): Promise<void>;
  /** Makes the content survive a power cut. A new file's name needs `syncFolder` as well. */
  sync(): Promise<void>;
  close(): Promise<void>;
}

export interface FolderEntry {
  readonly name: string;
  readonly isFolder: boolean;
  /** In bytes; 0 for a folder. */
  readonly size: number;
}

export interface FolderLock {
  release(): Promise<void>;
}

/** The seam between the worker and the files that it keeps. Nothing here blocks the event loop. */
export interface Disk {
  /** Makes its parents too, and does nothing if it exists. */
  makeFolder(path: string): Promise<void>;
  /** Files and folders, sorted by name. A missing folder has none. */
  list(folder: string): Promise<FolderEntry[]>;
  exists(path: string): Promise<boolean>;
  /** `"write"` makes a missing file, and keeps the content of one that exists. */
  open(path: string, mode: "read" | "write"): Promise<DiskFile>;
  /** Moves a file in one step, over any that has the new name. */
  rename(from: string, to: string): Promise<void>;
  /** Removes a file, or a folder with all that it holds. A missing one is no error. */
  remove(path: string): Promise<void>;
  /** Makes the names in a folder survive a power cut. */
  syncFolder(path: string): Promise<void>;
  /**
   * Gives nothing if someone else has the lock. A lock ends with its process, however that ends. `onLost` is
   * called once if the folder is deleted, emptied or moved away.
   */
  lock(folder: string, onLost?: () => void): Promise<FolderLock | undefined>;
}
