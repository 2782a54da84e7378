export interface HeapEntry {
  time: number;
  /** Breaks ties, so that calls due together are made in the order they were set. */
  order: number;
  /** Its place in the heap, or -1. Knowing it makes cancelling O(log n). */
  index: number;
}

export function isBefore(one: HeapEntry, other: HeapEntry): boolean {
  return one.time < other.time || (one.time === other.time && one.order < other.order);
}

/** A binary min-heap of timers. */
export class TimerHeap<Entry extends HeapEntry> {
  readonly #entries: Entry[] = [];

  get size(): number {
    return this.#entries.length;
  }

  get first(): Entry | undefined {
    return this.#entries[0];
  }

  add(entry: Entry): void {
    this.#rise(entry, this.#entries.length);
  }

  remove(entry: Entry): void {
    const last = this.#entries.pop() as Entry;
    if (last !== entry) this.#rise(last, this.#sinkGap(entry.index));
    entry.index = -1;
  }

  /** Moves a gap down to a leaf. The entry that fills it came from the bottom, so it seldom rises far. */
  #sinkGap(gap: number): number {
    const entries = this.#entries;
    for (let child = 2 * gap + 1; child < entries.length; child = 2 * gap + 1) {
      const hasSibling = child + 1 < entries.length;
      if (hasSibling && isBefore(entries[child + 1] as Entry, entries[child] as Entry)) child++;
      this.#put(entries[child] as Entry, gap);
      gap = child;
    }
    return gap;
  }

  #rise(entry: Entry, gap: number): void {
    while (gap > 0) {
      const above = (gap - 1) >> 1;
      const parent = this.#entries[above] as Entry;
      if (!isBefore(entry, parent)) break;
      this.#put(parent, gap);
      gap = above;
    }
    this.#put(entry, gap);
  }

  #put(entry: Entry, index: number): void {
    this.#entries[index] = entry;
    entry.index = index;
  }
}
