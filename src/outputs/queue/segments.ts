import { join } from "node:path";
import type { Logger } from "../../base/logger.ts";
import type { Disk, DiskFile } from "../../disk/disk.ts";
import type { Clock } from "../../time/clock.ts";
import { inSlices } from "../../time/slices.ts";
import { BlockEncoder } from "./block-codec.ts";
import { coalesce } from "./coalesce.ts";
import { type Block, endOf, type Position } from "./rows.ts";
import { type Segment, SegmentReader } from "./segment-reader.ts";
import type { QueueSpace } from "./space.ts";

/** The row and the reading at which it starts. */
const SEGMENT_NAME = /^(\d{16})-(\d+)\.seg$/;
/** A reader keeps all of a segment's series in memory. */
const MOST_SERIES = 250_000;

interface Active {
  readonly segment: Segment;
  readonly encoder: BlockEncoder;
  readonly file: DiskFile;
  isSynced: boolean;
}

interface Context {
  readonly disk: Disk;
  readonly clock: Clock;
  readonly log: Logger;
  readonly space: QueueSpace;
}

/** The files that hold one queue's blocks. A segment is never written again after a restart or a failure. */
export class Segments {
  #list: Segment[] = [];
  #active: Active | undefined;
  /** Those that are full, and not yet synced and closed. */
  readonly #retired: Active[] = [];
  #reader: SegmentReader | undefined;

  constructor(
    private readonly folder: string,
    private readonly context: Context,
  ) {}

  get size(): number {
    return this.#list.reduce((total, { size }) => total + size, 0);
  }

  get oldest(): Segment | undefined {
    return this.#list[0];
  }

  get end(): Position | undefined {
    return this.#list.at(-1)?.end;
  }

  /** Finds the files. Only the last is read, to see where it ends. */
  async load(): Promise<void> {
    const list: Segment[] = [];
    for (const { name, size } of await this.context.disk.list(this.folder)) {
      const [, row, readings] = SEGMENT_NAME.exec(name) ?? [];
      if (row === undefined) continue;
      const start = { row: Number(row), readings: Number(readings) };
      const before = list.at(-1);
      if (before) before.end = start;
      list.push({ path: join(this.folder, name), start, end: start, size });
    }
    const last = list.at(-1);
    if (last) {
      const reader = new SegmentReader({ ...last, end: { row: Infinity, readings: 0 } }, this.context);
      for (let block; (block = await reader.next(last.end.row));) last.end = endOf(block);
    }
    this.#list = list;
    // A worker that was killed leaves its last writes unsynced. A disk that fails is reported at our first write.
    for (const { path } of list) await this.#syncOld(path).catch(() => {});
  }

  async #syncOld(path: string): Promise<void> {
    const file = await this.context.disk.open(path, "read");
    await file.sync().finally(() => file.close());
  }

  /** Within `space.change`. */
  async append(blocks: readonly Block[]): Promise<void> {
    const { space, clock } = this.context;
    const { segment, encoder: current } = this.#active ?? {};
    if (segment && current && (segment.size >= space.segmentSize || current.seriesCount >= MOST_SERIES))
      this.#retire();
    const encoder = this.#active?.encoder ?? new BlockEncoder();
    const wasActive = this.#active;
    try {
      const records: Buffer[] = [];
      for (const block of blocks) await inSlices(clock, encoder.encode(block, records));
      const bytes = Buffer.concat(records);
      await space.makeRoom(bytes.length);
      // The segment that describes these series was itself evicted, or deleted.
      if (wasActive !== this.#active) return await this.append(blocks);
      const active = wasActive ?? (await this.#begin((blocks[0] as Block).start, encoder));
      await this.#write(active, bytes);
      active.segment.end = endOf(blocks.at(-1) as Block);
    } catch (error) {
      this.#retire();
      throw error;
    }
  }

  /** Makes what was appended survive a power cut. */
  readonly sync = coalesce(async () => {
    for (let retired; (retired = this.#retired.shift());) {
      const { file, isSynced } = retired;
      await (isSynced ? file.close() : file.sync().finally(() => file.close()));
    }
    const active = this.#active;
    if (!active || active.isSynced) return;
    active.isSynced = true;
    let isSound = false;
    try {
      await active.file.sync();
      // Writes to a file that someone deleted succeed, and go nowhere.
      isSound = await this.context.disk.exists(active.segment.path);
    } finally {
      if (!isSound && this.#active === active) this.#retire();
    }
  });

  /** The first sound block that ends after this row. Each call must ask for a later row than the last. */
  async read(fromRow: number): Promise<Block | undefined> {
    for (const segment of [...this.#list]) {
      if (segment.end.row <= fromRow) continue;
      if (this.#reader?.segment !== segment) this.#reader = new SegmentReader(segment, this.context);
      const block = await this.#reader.next(fromRow);
      if (block) return block;
    }
    return undefined;
  }

  /** Whether the oldest segment is all before this row, and worth removing. */
  hasSpent(row: number): boolean {
    const { oldest } = this;
    if (!oldest || oldest.end.row > row) return false;
    // A new segment must describe every series again, so the active one stays, unless it held a backlog.
    return oldest !== this.#active?.segment || oldest === this.#reader?.segment;
  }

  /** Within `space.change`. */
  async removeOldest(): Promise<void> {
    const { oldest } = this;
    if (!oldest) return;
    if (oldest === this.#active?.segment) this.#retire();
    if (oldest === this.#reader?.segment) this.#reader = undefined;
    await this.context.disk.remove(oldest.path);
    this.#list.shift();
  }

  close(): Promise<void> {
    this.#retire();
    return this.sync();
  }

  async #begin(start: Position, encoder: BlockEncoder): Promise<Active> {
    const { disk } = this.context;
    const path = join(this.folder, `${String(start.row).padStart(16, "0")}-${start.readings}.seg`);
    // One that starts at the same row holds no sound block.
    const empty = this.#list.at(-1);
    if (empty?.start.row === start.row) await disk.remove(empty.path).then(() => this.#list.pop());
    await disk.makeFolder(this.folder);
    const file = await disk.open(path, "write");
    const segment = { path, start, end: start, size: 0 };
    const active = (this.#active = { segment, encoder, file, isSynced: true });
    this.#list.push(segment);
    await disk.syncFolder(this.folder);
    return active;
  }

  async #write(active: Active, bytes: Buffer): Promise<void> {
    const { file, segment } = active;
    try {
      await file.write(segment.size, bytes);
    } catch (error) {
      // If a part stays in the file, it takes up room.
      await file.truncate(segment.size).catch(() => (segment.size += bytes.length));
      throw error;
    }
    segment.size += bytes.length;
    active.isSynced = false;
  }

  #retire(): void {
    if (this.#active) this.#retired.push(this.#active);
    this.#active = undefined;
  }
}
