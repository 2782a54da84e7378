import { join } from "node:path";
import type { Logger } from "../../base/logger.ts";
import type { DataFolder } from "../../disk/data-folder.ts";
import { ReadingsLostError } from "../../readings/reading.ts";
import { type Abortable, untilAborted } from "../../time/abort.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { withTimeout } from "../../time/deadline.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { Dropped, Outcome } from "../outcomes.ts";
import { Backlog, type Batch } from "./backlog.ts";
import { coalesce } from "./coalesce.ts";
import { type Cursor, CursorFile, type History } from "./cursor-file.ts";
import { type Block, type Columns, endOf, later, type Rows } from "./rows.ts";
import { Segments } from "./segments.ts";
import type { QueueSpace, SpaceUser } from "./space.ts";
import { jobsIn, Tail } from "./tail.ts";

export const WRITE_DELAY = 150;
const DISK_RETRY_DELAY = 1000;
/** A disk that takes this long is not waited for. */
export const DISK_PATIENCE = 2000;
/** How long rows that the disk has refused may take to reach the receiver, for those who wait for either. */
const DELIVERY_PATIENCE = 5000;
/** Rows in memory: room for the longest runs while the disk works, and far less while it does not. */
const MOST_IN_MEMORY = { healthy: 2_000_000, failing: 200_000 };
/** How many rows one sync of the cursor may cover. After a power cut, each may take a request of its own. */
const ROWS_IN_ADVANCE = 5000;

export interface QueueContext {
  readonly folder: DataFolder;
  readonly space: QueueSpace;
  readonly clock: Clock;
  readonly log: Logger;
  readonly count: (outcome: Outcome, readings: number) => void;
  /** Asks for the rows to be sent now. Gives whether the receiver is likely to take them. */
  readonly hurry: () => boolean;
}

/**
 * One output's readings, in order. Rows gather in the tail, are written to segments, and leave by the backlog.
 * While the disk fails they wait in the tail, and are sent from there.
 *
 * A receiver that needs order refuses repeats, so the synced cursor must name every row that it may have. To spare
 * the disk, the cursor claims rows in advance, of which "any part may be stored", and is synced once for them all.
 */
export class Queue implements SpaceUser {
  /** Called when there are new rows to take. */
  onRows: (() => void) | undefined;
  /** Why the last write failed, until one succeeds. */
  diskError: Error | undefined;
  /** Whether it has taken over what is on disk. */
  isLoaded = false;
  readonly #tail: Tail;
  readonly #segments: Segments;
  readonly #backlog: Backlog;
  readonly #cursor: CursorFile;
  readonly #failures: FailureLog;
  readonly #writeTimer: DelayedCall;
  readonly #syncTimer: DelayedCall;
  readonly #jobsWithLosses = new Set<string>();
  #loading: Promise<void> | undefined;
  #isClosed = false;
  #writing: { readonly since: number; readonly toRow: number } | undefined;
  #retryAt = -Infinity;
  #cursorNeedsSync = false;
  #isCursorLate = false;
  /** The row at which the claim in advance ends. */
  #advanceEnd = 0;

  constructor(
    readonly path: string,
    private readonly context: QueueContext,
  ) {
    const { folder, clock, log, space, count } = context;
    this.#tail = new Tail(clock, space);
    this.#segments = new Segments(path, { disk: folder.disk, clock, log, space });
    this.#backlog = new Backlog(this.#segments, this.#tail, count);
    this.#cursor = new CursorFile(folder.disk, join(path, "cursor"));
    this.#failures = new FailureLog(clock, log, "writing the queue");
    this.#writeTimer = clock.callLater(0, () => this.#writeInBackground());
    this.#syncTimer = clock.callLater(0, () => this.#syncInBackground());
    for (const timer of [this.#writeTimer, this.#syncTimer]) timer.cancel();
    space.users.add(this);
  }

  get size(): number {
    return this.#segments.size;
  }

  get readings(): number {
    return this.#tail.end.readings + (this.#tail.open?.rows.readings ?? 0) - this.#backlog.head.readings;
  }

  /** The rows that `claim` can give. */
  get readyRows(): number {
    return this.#tail.end.row - this.#backlog.head.row;
  }

  /** How long the oldest reading has waited, in milliseconds. */
  get age(): number {
    const oldestAt = this.readings > 0 ? this.#backlog.oldestAt : undefined;
    return Math.max(0, this.context.clock.wallNow() - (oldestAt ?? Infinity)) || 0;
  }

  /** Takes over what is on disk. Without it, or if it fails, each write tries it again. */
  load(): Promise<void> {
    return (this.#loading ??= this.#load().catch((error: unknown) => {
      this.#loading = undefined;
      throw error;
    }));
  }

  add(run: Columns): void {
    this.#tail.add(run);
    if (!this.#writeTimer.active) this.#writeTimer.reset(WRITE_DELAY);
    if (this.#tail.weight > MOST_IN_MEMORY.failing) this.#limitMemory();
  }

  /**
   * Resolves when every row so far is on disk and synced, or has left the queue. With a job's name, only its rows
   * count while the disk fails, and it rejects once if any of them were lost.
   */
  async synced(job?: string): Promise<void> {
    this.#seal();
    const { row } = this.diskError && job !== undefined ? this.#tail.endOfJob(job) : this.#tail.end;
    const passed = new AbortController();
    const leaving = this.#backlog.whenPast(row, passed.signal);
    const saving = this.#saveTo(row).catch(async (cause: unknown) => {
      const error = this.#noteFailure(cause);
      if (passed.signal.aborted || !this.context.hurry()) throw error;
      await this.context.clock.sleep(DELIVERY_PATIENCE, { signal: passed.signal });
      throw error;
    });
    const [result] = await Promise.allSettled([Promise.race([saving, leaving])]);
    passed.abort(null);
    if (job !== undefined && this.#jobsWithLosses.delete(job))
      throw new ReadingsLostError(
        "readings of the job were lost, since neither the disk nor the receiver took them",
      );
    if (result.status === "rejected") throw result.reason;
  }

  async #saveTo(row: number): Promise<void> {
    while (this.#tail.blocks.length > 0 && this.#tail.start.row < row) await this.#write();
    await this.#segments.sync();
  }

  /** The next batch, or the last one again. The cursor says that it may be stored before it can be. */
  async claim(
    most: number,
    { mayCut, needsOrder, signal }: { mayCut: boolean; needsOrder: boolean; signal: Abortable },
  ): Promise<{ batch: Batch; history: History } | undefined> {
    const backlog = this.#backlog;
    // New readings must not overtake those on a disk that is slow to answer.
    await untilAborted(Promise.allSettled([this.#loading]), signal);
    await untilAborted(backlog.prepare(most), signal);
    const [batch, claim] = [backlog.take(most, mayCut), backlog.claim];
    if (!batch || !claim) return undefined;
    const { history } = claim;
    if (history === "unsent") claim.history = "sent";
    const { sparesDisk } = this.context.folder;
    const sync = !sparesDisk || (needsOrder && batch.end.row > this.#advanceEnd);
    if (sparesDisk && sync)
      this.#advanceEnd = batch.rows.length < ROWS_IN_ADVANCE ? batch.startRow + ROWS_IN_ADVANCE : 0;
    await this.#awaitCursor(signal, { sync });
    return { batch, history };
  }

  /** Before the batch is sent in parts. */
  noteSplit(signal: Abortable): Promise<void> {
    if (this.#backlog.claim) this.#backlog.claim.history = "split";
    return this.#awaitCursor(signal, { sync: !this.#claimInAdvance() });
  }

  lookAhead(signal: Abortable): Promise<Rows> {
    return untilAborted(this.#backlog.lookAhead(), signal);
  }

  /** The receiver is done with the batch. */
  settle(batch: Batch, dropped: Dropped): void {
    this.#backlog.settle(batch, dropped);
    void this.#saveCursor().then(() => this.#removeSpent());
  }

  /** The batch stays at the head, to be sent again as it is. */
  keep(history: History): void {
    if (this.#backlog.claim) this.#backlog.claim.history = history;
    void this.#saveCursor();
  }

  /** The receiver stored none of the batch, so the next may be longer or shorter. */
  release(): void {
    this.#backlog.claim = undefined;
  }

  async evictOldestSegment(): Promise<void> {
    const { oldest } = this.#segments;
    if (oldest) this.#backlog.advance(oldest.end, "overflow");
    await this.#syncCursor();
    await this.#segments.removeOldest();
  }

  /** Saves everything, and stops its timers at once. A queue that is empty leaves no files. */
  async close(): Promise<void> {
    const { space, folder } = this.context;
    this.#isClosed = true;
    for (const timer of [this.#writeTimer, this.#syncTimer]) timer.cancel();
    this.#seal();
    await this.#saveTo(this.#tail.end.row).catch(this.#noteFailure);
    this.#advanceEnd = 0;
    await this.#syncCursor();
    await space.change(async () => {
      space.users.delete(this);
      await this.#segments.close().catch(this.#noteFailure);
      if (this.isLoaded && this.readyRows === 0) await folder.disk.remove(this.path).catch(this.#noteFailure);
    });
    const lost = this.#tail.end.readings - later(this.#tail.start, this.#backlog.head).readings;
    if (lost > 0) this.context.log.error(`${lost} readings are lost: they were neither saved nor delivered`);
  }

  async #load(): Promise<void> {
    await this.context.folder.open();
    const cursor = await this.#cursor.read();
    await this.#segments.load();
    const head = cursor?.head ?? this.#segments.oldest?.start;
    if (head && !cursor)
      this.context.log.warn(`${this.#cursor.path} is lost, so some readings may be sent twice`);
    if (head) {
      const end = later(later(head, cursor?.end ?? head), this.#segments.end ?? head);
      const endRow = Math.min(cursor?.claim?.endRow ?? 0, end.row);
      this.#backlog.restore(
        head,
        endRow > head.row && cursor?.claim ? { ...cursor.claim, endRow } : undefined,
      );
      this.#tail.renumber(end);
    }
    this.isLoaded = true;
    // Now, while the disk may still have room for it.
    if (!cursor) await this.#saveCursor();
    // To learn its age. If the disk cannot be read, sending will say so.
    if (head) await this.#backlog.prepare(1).catch(() => {});
    this.onRows?.();
  }

  #seal(): void {
    this.#tail.seal();
    this.onRows?.();
  }

  #writeInBackground(): void {
    this.#seal();
    this.#limitMemory();
    if (this.#writing || this.context.clock.now() < this.#retryAt) return this.#writeTimer.reset(WRITE_DELAY);
    const writeAll = async (): Promise<void> => {
      while (this.#tail.blocks.length > 0) await this.#write();
    };
    writeAll().catch(this.#noteFailure);
  }

  #syncInBackground(): void {
    this.#segments.sync().catch(this.#noteFailure);
    if (this.context.folder.sparesDisk) void this.#syncCursor();
  }

  /** Writes the first blocks of the tail. */
  readonly #write = coalesce(async () => {
    const { space, folder } = this.context;
    const since = this.#runningTime();
    try {
      this.#writing = { since, toRow: 0 };
      await this.load();
      const blocks = this.#tail.nextWrite();
      if (blocks.length === 0) return;
      const { row } = endOf(blocks.at(-1) as Block);
      this.#writing = { since, toRow: row };
      await space.change(() => this.#segments.append(blocks));
      this.#tail.discardTo(row);
      this.#backlog.offer(blocks);
      this.diskError = undefined;
      this.#failures.succeeded();
    } finally {
      this.#writing = undefined;
      if (!this.#syncTimer.active && !this.#isClosed) this.#syncTimer.reset(folder.syncEvery - WRITE_DELAY);
    }
  });

  readonly #noteFailure = (error: unknown): Error => {
    this.diskError = this.context.folder.explain(error);
    this.#failures.failed(this.diskError);
    this.#retryAt = this.context.clock.now() + DISK_RETRY_DELAY;
    if (this.#tail.blocks.length > 0 && !this.#writeTimer.active && !this.#isClosed)
      this.#writeTimer.reset(WRITE_DELAY);
    return this.diskError;
  };

  #limitMemory(): void {
    const [tail, backlog, writing] = [this.#tail, this.#backlog, this.#writing];
    const isHung = writing && this.#runningTime() - writing.since > DISK_PATIENCE;
    while (tail.weight > MOST_IN_MEMORY[this.diskError || isHung ? "failing" : "healthy"]) {
      const oldest = tail.blocks[0] as Block;
      const isAtHead = backlog.head.row >= oldest.start.row;
      // If older rows wait on the disk, a block that is being written or sent must keep its place.
      const block = isAtHead ? oldest : tail.removeFrom(Math.max(writing?.toRow ?? 0, backlog.readyTo));
      if (!block) return;
      for (const job of jobsIn(block)) this.#jobsWithLosses.add(job);
      if (isAtHead) backlog.advance(endOf(block), "unsaved");
      else this.context.count("unsaved", block.rows.readings);
    }
  }

  /** It stands still while the loop is stalled, which is no fault of the disk. */
  #runningTime(): number {
    return this.context.clock.now() - this.context.clock.stalledTotal();
  }

  #claimInAdvance(): Cursor["claim"] {
    const endRow = this.#advanceEnd;
    return endRow > this.#backlog.head.row ? { endRow, mayBeStored: true, history: "split" } : undefined;
  }

  #syncCursor(): Promise<void> {
    this.#cursorNeedsSync = true;
    return this.#saveCursor();
  }

  async #awaitCursor(signal: Abortable, { sync }: { sync: boolean }): Promise<void> {
    const saved = sync ? this.#syncCursor() : this.#saveCursor();
    if (this.#isCursorLate) return;
    const wait = withTimeout(this.context.clock, DISK_PATIENCE, () => saved, { signal });
    await wait.catch(() => (this.#isCursorLate = true));
  }

  /** It never rejects: a cursor that is behind only sends readings twice. */
  readonly #saveCursor = coalesce(async () => {
    if (!this.isLoaded) return;
    const { head, storedClaim } = this.#backlog;
    const claim = this.#claimInAdvance() ?? storedClaim;
    const sync = this.#cursorNeedsSync;
    this.#cursorNeedsSync = false;
    const cursor = { head, end: this.#segments.end ?? head, claim };
    await this.#cursor.write(cursor, { sync }).catch(this.#noteFailure);
    this.#isCursorLate = false;
  });

  readonly #removeSpent = coalesce(async () => {
    const hasSpent = (): boolean => !this.#isClosed && this.#segments.hasSpent(this.#backlog.head.row);
    const remove = async (): Promise<void> => {
      await this.#syncCursor();
      while (hasSpent()) await this.#segments.removeOldest();
    };
    if (hasSpent())
      await this.context.space.change(remove).then(this.#segments.sync).catch(this.#noteFailure);
  });
}
