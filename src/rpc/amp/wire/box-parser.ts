import { AmpError } from "../errors.ts";
import { type Box, LONGEST_KEY, PREFIX } from "./box.ts";

const MOST_KEYS = 1024;
const NOTHING: Buffer = Buffer.alloc(0);

/** Bytes in, boxes out. Boxes are taken one at a time, so that the rest can go to another protocol. */
export class BoxParser {
  /** What has been read of a box that is not complete. */
  partialBytes = 0;
  #input = NOTHING;
  #at = 0;
  #box = new Map<string, Buffer>();
  #key: string | undefined;
  /** The length of the key or value that comes next, once its prefix has been read. */
  #length: number | undefined;
  /** Gathers a piece that arrives in several chunks, so that each byte is copied once. */
  #split: Buffer | undefined;
  #gathered = 0;
  /** Where the piece that was last taken lies. */
  #source = NOTHING;
  #start = 0;

  constructor(private readonly longestBox = Infinity) {}

  push(data: Buffer): void {
    this.#input = this.#at < this.#input.length ? Buffer.concat([this.takeRest(), data]) : data;
    this.#at = 0;
  }

  /** The next box, if all of it has come. Throws an `AmpError` if the peer has broken the protocol. */
  next(): Box | undefined {
    while (this.#take(this.#length ?? PREFIX)) {
      const length = this.#length;
      this.#length = undefined;
      if (length !== undefined) this.#pieceRead(length);
      else if (this.#prefixRead(this.#source.readUInt16BE(this.#start))) return this.#finishBox();
    }
    return undefined;
  }

  /** The bytes after the last box that was taken. */
  takeRest(): Buffer {
    const rest = this.#input.subarray(this.#at);
    this.#input = NOTHING;
    this.#at = 0;
    return rest;
  }

  /** Whether it ends the box. */
  #prefixRead(length: number): boolean {
    if (this.#key === undefined) {
      if (length === 0) return true;
      if (length > LONGEST_KEY)
        throw new AmpError(`the peer sent a key of ${length} bytes, past ${LONGEST_KEY}: does it speak AMP?`);
      if (this.#box.size >= MOST_KEYS) throw new AmpError(`the peer sent a box of over ${MOST_KEYS} keys`);
    }
    if (this.partialBytes + length + PREFIX > this.longestBox)
      throw new AmpError(`the peer sent a box of over ${this.longestBox} bytes`);
    this.#length = length;
    return false;
  }

  #pieceRead(length: number): void {
    const start = this.#start;
    if (this.#key === undefined) {
      this.#key = this.#source.toString("latin1", start, start + length);
    } else {
      this.#box.set(this.#key, this.#source.subarray(start, start + length));
      this.#key = undefined;
    }
  }

  #finishBox(): Box {
    const box = this.#box;
    this.#box = new Map();
    this.partialBytes = 0;
    return box;
  }

  /** Whether the next `length` bytes have all come. If so, they lie in `#source` from `#start`. */
  #take(length: number): boolean {
    const at = this.#at;
    const taken = Math.min(length - this.#gathered, this.#input.length - at);
    this.#at += taken;
    this.partialBytes += taken;
    if (taken === length) {
      this.#source = this.#input;
      this.#start = at;
      return true;
    }
    if (taken === 0) return false;
    this.#split ??= Buffer.allocUnsafe(length);
    this.#gathered += this.#input.copy(this.#split, this.#gathered, at, at + taken);
    if (this.#gathered < length) return false;
    this.#source = this.#split;
    this.#start = this.#gathered = 0;
    this.#split = undefined;
    return true;
  }
}
