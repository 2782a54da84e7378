const EMPTY = Buffer.alloc(0);

/** Bytes that wait to be parsed, at linear cost however they arrive. What was taken out is never overwritten. */
export class ByteQueue {
  #buffer: Buffer = EMPTY;
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  push(chunk: Buffer): void {
    const { length } = this;
    if (length === 0) return this.#replace(chunk, chunk.length);
    if (this.#end + chunk.length > this.#buffer.length) {
      const grown = Buffer.allocUnsafe(2 * (length + chunk.length));
      this.#replace(grown, this.#buffer.copy(grown, 0, this.#start, this.#end));
    }
    this.#end += chunk.copy(this.#buffer, this.#end);
  }

  /** All that waits, without a copy. */
  peek(): Buffer {
    return this.#buffer.subarray(this.#start, this.#end);
  }

  take(count: number): Buffer {
    const taken = this.#buffer.subarray(this.#start, (this.#start += count));
    if (this.length === 0) this.#replace(EMPTY, 0);
    return taken;
  }

  #replace(buffer: Buffer, length: number): void {
    this.#buffer = buffer;
    this.#start = 0;
    this.#end = length;
  }
}
