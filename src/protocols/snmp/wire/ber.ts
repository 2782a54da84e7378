// The part of ASN.1's Basic Encoding Rules that SNMP uses: one-byte tags and definite lengths.
// We write the shortest form of everything, and read the padded forms that devices send too.
import { SnmpError } from "../errors.ts";
import { LARGEST_ARC, MOST_ARCS, type Oid } from "./oid.ts";

export const TAG = { integer: 0x02, octets: 0x04, oid: 0x06, sequence: 0x30 } as const;
export const NO_BYTES: Buffer = Buffer.alloc(0);
/** Where an OID is put together, since an array that grows takes twice the memory. */
const ARCS: number[] = [];

export function malformed(problem: string): SnmpError {
  return new SnmpError("malformed", `the message is malformed: ${problem}`);
}

/** Steps through a run of elements. `tag`, `start` and `stop` are those of the element it is on. */
export class BerReader {
  tag = 0;
  start = 0;

  constructor(
    readonly bytes: Buffer,
    public stop = 0,
    private end = bytes.length,
  ) {}

  get hasMore(): boolean {
    return this.stop < this.end;
  }

  /** Moves to the next element. False if what follows is no whole element. */
  step(): boolean {
    const { bytes, end } = this;
    let at = this.stop + 2;
    if (at > end) return false;
    let length = bytes[at - 1] as number;
    if (length >= 0x80) {
      const size = length - 0x80;
      if (size === 0 || size > 4 || at + size > end) return false;
      length = bytes.readUIntBE(at, size);
      at += size;
    }
    if (at + length > end) return false;
    this.tag = bytes[this.stop] as number;
    this.start = at;
    this.stop = at + length;
    return true;
  }

  next(tag?: number): this {
    if (!this.step()) throw malformed(`it is cut short at byte ${this.stop}`);
    if (tag !== undefined && tag !== this.tag) throw malformed(`it has the wrong tag at byte ${this.start}`);
    return this;
  }

  /** A reader of the elements inside this one. A loop may pass the same `reader` each time. */
  inside(reader = new BerReader(this.bytes)): BerReader {
    reader.stop = this.start;
    reader.end = this.stop;
    return reader;
  }

  content(): Buffer {
    return this.bytes.subarray(this.start, this.stop);
  }

  /** The content as a whole number, which is a bigint past 2^53. */
  whole(isSigned: boolean): number | bigint | undefined {
    const { bytes, start, stop } = this;
    if (stop === start || stop - start > 9) return undefined;
    let value = isSigned ? bytes.readInt8(start) : (bytes[start] as number);
    for (let at = start + 1; at < stop; at++) value = value * 256 + (bytes[at] as number);
    if (Number.isSafeInteger(value)) return value;
    const exact = BigInt(`0x${bytes.toString("hex", start, stop)}`);
    return isSigned ? BigInt.asIntN(8 * (stop - start), exact) : exact;
  }

  oid(): Oid | undefined {
    const { bytes, start, stop } = this;
    if (stop === start || (bytes[stop - 1] as number) >= 0x80) return undefined;
    let count = 0;
    for (let at = start, arc = 0; at < stop; at++) {
      const byte = bytes[at] as number;
      arc = arc * 128 + (byte & 0x7f);
      if (byte >= 0x80) continue;
      if (arc > LARGEST_ARC || count === MOST_ARCS) return undefined;
      if (count === 0) arc -= 40 * (ARCS[count++] = Math.min(2, Math.floor(arc / 40)) | 0);
      ARCS[count++] = arc;
      arc = 0;
    }
    return ARCS.slice(0, count);
  }

  nextInteger(): number {
    const value = this.next(TAG.integer).whole(true);
    if (typeof value !== "number") throw malformed(`it has no number at byte ${this.start}`);
    return value;
  }

  nextOctets(): Buffer {
    return this.next(TAG.octets).content();
  }

  nextSequence(): BerReader {
    return this.next(TAG.sequence).inside();
  }
}

export function element(tag: number, parts: readonly ArrayLike<number>[]): Buffer {
  let length = 0;
  for (const part of parts) length += part.length;
  const size = length < 0x80 ? 0 : length < 0x100 ? 1 : length < 0x1_0000 ? 2 : 4;
  const bytes = Buffer.allocUnsafe(2 + size + length);
  bytes[0] = tag;
  bytes[1] = size === 0 ? length : 0x80 + size;
  if (size > 0) bytes.writeUIntBE(length, 2, size);
  let at = 2 + size;
  for (const part of parts) {
    bytes.set(part, at);
    at += part.length;
  }
  return bytes;
}

export const sequence = (...parts: Uint8Array[]): Buffer => element(TAG.sequence, parts);
export const octets = (bytes: Uint8Array): Buffer => element(TAG.octets, [bytes]);

export function integer(value: number | bigint, tag: number = TAG.integer): Buffer {
  const bytes: number[] = [];
  for (let rest = BigInt(value); ; rest >>= 8n) {
    bytes.unshift(Number(rest & 0xffn));
    if (rest >= -0x80n && rest < 0x80n) return element(tag, [bytes]);
  }
}

export function objectIdentifier(oid: Oid): Buffer {
  const bytes: number[] = [];
  for (let at = 1; at < Math.max(2, oid.length); at++) {
    const arc = (oid[at] ?? 0) + (at === 1 ? 40 * (oid[0] ?? 0) : 0);
    for (let shift = 28; shift > 0; shift -= 7)
      if (arc >>> shift) bytes.push(0x80 | ((arc >>> shift) & 0x7f));
    bytes.push(arc & 0x7f);
  }
  return element(TAG.oid, [bytes]);
}
