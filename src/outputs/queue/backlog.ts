import { type Abortable, abortableWait } from "../../time/abort.ts";
import type { Dropped, Outcome } from "../outcomes.ts";
import { coalesce } from "./coalesce.ts";
import type { Cursor, History } from "./cursor-file.ts";
import { type Block, endOf, type Position, Rows } from "./rows.ts";
import type { Segments } from "./segments.ts";
import type { Tail } from "./tail.ts";

/** Blocks that were just written stay in memory up to this many rows, so a healthy output never reads the disk. */
const MOST_ROWS_AHEAD = 30_000;
const MOST_BLOCKS_AHEAD = 100;

/** Rows at the head of a queue, on their way to a receiver. */
export interface Batch {
  /** The same object for each attempt. */
  readonly rows: Rows;
  readonly startRow: number;
  readonly end: Position;
}

interface Claim {
  endRow: number;
  history: History;
  batch?: Batch;
}

/** The reading end of a queue. Its head only moves forward, and each reading that it passes gets one outcome. */
export class Backlog {
  head: Position = { row: 0, readings: 0 };
  /** Until it is settled or released, every batch is this one. */
  claim: Claim | undefined;
  /** The blocks at the head, ready in memory. */
  #ahead: Block[] = [];
  readonly #onMove = new Set<() => void>();
  #wantedRows = 0;
  #oldestAt: number | undefined;

  constructor(
    private readonly segments: Segments,
    private readonly tail: Tail,
    private readonly count: (outcome: Outcome, readings: number) => void,
  ) {}

  /** The row up to which blocks are ready. */
  get readyTo(): number {
    const last = this.#ahead.at(-1);
    return last ? last.start.row + last.rows.length : this.head.row;
  }

  /** When the head was queued. If its block is still on disk, when the one before it was. */
  get oldestAt(): number | undefined {
    const { tail } = this;
    const inMemory = this.head.row >= tail.start.row ? (tail.blocks[0] ?? tail.open) : undefined;
    return (this.#ahead[0] ?? inMemory)?.queuedAt ?? this.#oldestAt;
  }

  /** As the cursor's file has it. */
  get storedClaim(): Cursor["claim"] {
    const { endRow, history } = this.claim ?? {};
    return endRow === undefined ? undefined : { endRow, mayBeStored: history !== "unsent", history };
  }

  restore(head: Position, claim: Cursor["claim"]): void {
    const history = claim?.history ?? (claim?.mayBeStored ? "sent" : "unsent");
    [this.head, this.claim, this.#ahead] = [head, claim && { endRow: claim.endRow, history }, []];
  }

  /** The rows that are ready behind the claim. */
  async lookAhead(): Promise<Rows> {
    await this.prepare(MOST_ROWS_AHEAD);
    const rows = new Rows();
    for (const { start, rows: source } of this.#ahead)
      rows.append(source, Math.max(0, (this.claim?.endRow ?? 0) - start.row), source.length);
    return rows;
  }

  /** Keeps blocks that were just written, if they are the next that will be needed. */
  offer(blocks: readonly Block[]): void {
    for (const block of blocks) {
      const hasRoom =
        this.readyTo - this.head.row < MOST_ROWS_AHEAD && this.#ahead.length < MOST_BLOCKS_AHEAD;
      if (hasRoom && block.start.row === this.readyTo) this.#ahead.push(block);
    }
  }

  /** Gets this many rows ready, if the queue has them. */
  prepare(rows: number): Promise<void> {
    this.#wantedRows = rows;
    return this.#fill();
  }

  /** Claims whole blocks up to `most` rows. A first block that is longer is cut only if `mayCut`. */
  take(most: number, mayCut: boolean): Batch | undefined {
    const first = this.#ahead[0];
    if (first && first.start.row > this.head.row) this.advance(first.start, "damaged");
    const { head, claim } = this;
    if (claim?.batch?.startRow === head.row) return claim.batch;
    const limit = claim ? claim.endRow - head.row : most;
    const rows = new Rows();
    for (const { start, rows: source } of this.#ahead) {
      const from = head.row + rows.length - start.row;
      const room = limit - rows.length;
      const isCut = source.length - from > room && (claim !== undefined || (mayCut && rows.length === 0));
      if (from < 0 || room <= 0 || (source.length - from > room && !isCut && rows.length > 0)) break;
      rows.append(source, from, isCut ? from + room : source.length);
    }
    if (rows.length === 0) return undefined;
    const batch = { rows, startRow: head.row, end: endOf({ start: head, rows, queuedAt: 0 }) };
    this.claim = { endRow: batch.end.row, history: claim?.history ?? "unsent", batch };
    return batch;
  }

  /** Some or all of the batch may have been evicted, and so counted, while it was on its way. */
  settle(batch: Batch, dropped: Dropped): void {
    if (this.claim?.batch !== batch) return;
    let left = batch.end.readings - this.head.readings;
    for (const [outcome, readings] of Object.entries(dropped) as [Outcome, number][]) {
      this.count(outcome, Math.min(readings, left));
      left -= Math.min(readings, left);
    }
    this.count("delivered", left);
    this.#moveHead(batch.end);
  }

  advance(to: Position, outcome: Outcome): void {
    if (to.row <= this.head.row) return;
    this.count(outcome, to.readings - this.head.readings);
    this.#moveHead(to);
  }

  whenPast(row: number, signal: Abortable): Promise<void> {
    return abortableWait(signal, (resolve) => {
      const check = (): void => void (this.head.row >= row && this.#onMove.delete(check) && resolve());
      this.#onMove.add(check);
      check();
      return () => this.#onMove.delete(check);
    });
  }

  #moveHead(to: Position): void {
    this.head = to;
    for (const check of this.#onMove) check();
    const kept = this.#ahead.findIndex((block) => endOf(block).row > to.row);
    this.#oldestAt = this.#ahead.splice(0, kept < 0 ? Infinity : kept).at(-1)?.queuedAt ?? this.#oldestAt;
    this.tail.discardTo(to.row);
    if (this.claim && this.claim.endRow <= to.row) this.claim = undefined;
  }

  readonly #fill = coalesce(async () => {
    while (this.readyTo < Math.max(this.head.row + this.#wantedRows, this.claim?.endRow ?? 0)) {
      const { readyTo, tail } = this;
      const { start } = tail;
      if (readyTo >= start.row) {
        const at = tail.blocks.findIndex((block) => endOf(block).row > readyTo);
        if (at < 0) return;
        this.#ahead.push(tail.blocks[at] as Block);
        continue;
      }
      // If the disk has nothing more, an empty block marks the end of what was lost.
      const block = (await this.segments.read(readyTo)) ?? { start, rows: new Rows(), queuedAt: NaN };
      if (endOf(block).row > this.readyTo) this.#ahead.push(block);
    }
  });
}
