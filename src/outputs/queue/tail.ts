import type { Clock } from "../../time/clock.ts";
import { type Block, type Columns, endOf, type Position, Rows } from "./rows.ts";
import type { QueueSpace } from "./space.ts";

/** A block costs as much memory as this many rows. */
const BLOCK_WEIGHT = 20;

const jobsByBlock = new WeakMap<Block, ReadonlySet<string>>();

/** The jobs with rows in a block that is sealed. */
export function jobsIn(block: Block): ReadonlySet<string> {
  const jobs = jobsByBlock.get(block) ?? new Set(block.rows.series.map(({ jobName }) => jobName));
  jobsByBlock.set(block, jobs);
  return jobs;
}

/** The newest part of a queue: the blocks that are only in memory. */
export class Tail {
  /** Those that take no more rows, oldest first. */
  readonly blocks: Block[] = [];
  /** Where they end. */
  end: Position = { row: 0, readings: 0 };
  /** Their memory, in rows. */
  weight = 0;
  open: Block | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly space: QueueSpace,
  ) {}

  get start(): Position {
    return this.blocks[0]?.start ?? this.end;
  }

  /** Where the last block with rows of this job ends. */
  endOfJob(job: string): Position {
    const last = this.blocks.findLast((block) => jobsIn(block).has(job));
    return last ? endOf(last) : this.start;
  }

  /** A run stays in one block, unless it is very long. */
  add(run: Columns): void {
    const { blockRows, mostBlockRows } = this.space;
    const { length } = run.series;
    for (let from = 0; from < length; from += mostBlockRows) {
      if (this.open && this.open.rows.length + length > blockRows) this.seal();
      this.open ??= { start: this.end, rows: new Rows(), queuedAt: Math.floor(this.clock.wallNow()) };
      this.open.rows.append(run, from, Math.min(from + mostBlockRows, length));
    }
  }

  seal(): void {
    const block = this.open;
    if (!block) return;
    block.start = this.end;
    this.blocks.push(block);
    this.weight += block.rows.length + BLOCK_WEIGHT;
    [this.end, this.open] = [endOf(block), undefined];
  }

  /** The first blocks, as many as make one write. */
  nextWrite(): Block[] {
    let rows = 0;
    const count = this.blocks.findIndex((block) => (rows += block.rows.length) >= 2 * this.space.blockRows);
    return this.blocks.slice(0, count < 0 ? undefined : count + 1);
  }

  /** Lets go of the blocks that end by this row. */
  discardTo(row: number): void {
    const kept = this.blocks.findIndex((block) => endOf(block).row > row);
    for (const { rows } of this.blocks.splice(0, kept < 0 ? Infinity : kept))
      this.weight -= rows.length + BLOCK_WEIGHT;
  }

  /** Takes out the first block that starts at this row or later, and closes the gap. */
  removeFrom(row: number): Block | undefined {
    const at = this.blocks.findIndex(({ start }) => start.row >= row);
    const [block] = at < 0 ? [] : this.blocks.splice(at, 1);
    if (!block) return undefined;
    this.weight -= block.rows.length + BLOCK_WEIGHT;
    this.renumber(block.start, at);
    return block;
  }

  renumber(start: Position, fromBlock = 0): void {
    this.end = start;
    for (const block of this.blocks.slice(fromBlock)) {
      block.start = this.end;
      this.end = endOf(block);
    }
  }
}
