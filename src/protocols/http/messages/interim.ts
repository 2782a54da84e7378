const EMPTY: Buffer = Buffer.alloc(0);
const SAMPLE = "HTTP/1.1 100";
/** Any 1xx but 101, which says that HTTP ends here. */
const INTERIM = /^HTTP\/1\.\d 1(?!01)\d\d/;

export const LARGEST_HEADERS = 64 * 1024;

/**
 * Drops the interim answers, such as `100 Continue`, that come before one final answer. Devices send them
 * unasked, and undici takes that for a broken connection.
 */
export class InterimFilter {
  /** True once the final answer has begun. Its remaining bytes need no filter. */
  done = false;
  #pending = EMPTY;

  /** Gives the bytes that belong to the final answer. */
  push(chunk: Buffer): Buffer {
    let bytes = this.#pending.length > 0 ? Buffer.concat([this.#pending, chunk]) : chunk;
    for (;;) {
      // A start that is too short to tell is filled in from the sample.
      const start = bytes.toString("latin1", 0, SAMPLE.length);
      if (!INTERIM.test(start + SAMPLE.slice(start.length))) break;
      const end = bytes.indexOf("\r\n\r\n");
      if (end >= 0) bytes = bytes.subarray(end + 4);
      else if (bytes.length > LARGEST_HEADERS) break;
      else {
        this.#pending = bytes;
        return EMPTY;
      }
    }
    this.#pending = EMPTY;
    this.done = true;
    return bytes;
  }
}
