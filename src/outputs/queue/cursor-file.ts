import { dirname } from "node:path";
import type { Disk } from "../../disk/disk.ts";
import { frame, RecordKind, RecordParser } from "./record.ts";
import type { Position } from "./rows.ts";

const SLOT = 512;
export const CURSOR_FILE_SIZE = 2 * SLOT;

/**
 * What the receiver may have of a batch.
 *
 *   unsent   nothing                         split    any part
 *   sent     what it took of one request     sound    all or nothing, since it had no cause to refuse a row
 */
export type History = "unsent" | "sent" | "sound" | "split";

export interface Cursor {
  /** Everything before it was delivered or dropped. */
  readonly head: Position;
  /** How far the segments reached, so that a missing last one is noticed. */
  readonly end: Position;
  /** The batch that was being sent, which must be sent again just as it was. */
  readonly claim?:
    | { readonly endRow: number; readonly mayBeStored: boolean; readonly history?: History | undefined }
    | undefined;
}

/** Two slots, written in turn and in place: a torn write leaves the other, and a full disk stops neither. */
export class CursorFile {
  #serial = 0;
  #isAllocated = false;

  constructor(
    private readonly disk: Disk,
    readonly path: string,
  ) {}

  /** The newer of the sound slots. */
  async read(): Promise<Cursor | undefined> {
    if (!(await this.disk.exists(this.path))) return undefined;
    const file = await this.disk.open(this.path, "read");
    const parser = new RecordParser(this.path);
    parser.feed(await file.read(0, CURSOR_FILE_SIZE).finally(() => file.close()));
    let newest: Cursor | undefined;
    for (let record; (record = parser.next(true));) {
      const { serial, ...cursor } = JSON.parse(String(record.payload)) as Cursor & { serial: number };
      if (serial >= this.#serial) [this.#serial, newest] = [serial, cursor];
    }
    this.#isAllocated = newest !== undefined;
    return newest;
  }

  /** One call at a time. */
  async write(cursor: Cursor, { sync }: { sync: boolean }): Promise<void> {
    const serial = this.#serial + 1;
    const record = frame(RecordKind.cursor, Buffer.from(JSON.stringify({ serial, ...cursor })));
    const slot = Buffer.concat([record], SLOT);
    const isNew = !this.#isAllocated;
    this.#isAllocated = false;
    if (isNew) await this.disk.makeFolder(dirname(this.path));
    const file = await this.disk.open(this.path, "write");
    try {
      await (isNew ? file.write(0, Buffer.concat([slot, slot])) : file.write((serial % 2) * SLOT, slot));
      if (sync || isNew) await file.sync();
    } finally {
      await file.close();
    }
    if (isNew) await this.disk.syncFolder(dirname(this.path));
    [this.#serial, this.#isAllocated] = [serial, true];
  }
}
