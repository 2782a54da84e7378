/** A buffer that grows as it is written. */
export class ByteWriter {
  length = 0;
  #buffer = Buffer.allocUnsafe(4096);
  #view = viewOf(this.#buffer);

  /** What was written. It is valid until the next write. */
  get written(): Buffer {
    return this.#buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    this.#makeRoom(1);
    this.#buffer[this.length++] = value;
  }

  bytes(bytes: Uint8Array): void {
    this.#makeRoom(bytes.length);
    this.#buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** A byte for each character. */
  latin1(text: string): void {
    this.#makeRoom(text.length);
    const [buffer, start] = [this.#buffer, this.length];
    for (let at = 0; at < text.length; at++) buffer[start + at] = text.charCodeAt(at);
    this.length += text.length;
  }

  /** Seven bits a byte, lowest first, for a whole number from 0 to 2^53. */
  varint(value: number): void {
    this.#makeRoom(8);
    for (; value > 0x7f; value = Math.floor(value / 0x80))
      this.#buffer[this.length++] = (value & 0x7f) | 0x80;
    this.#buffer[this.length++] = value;
  }

  float32(value: number): void {
    this.#makeRoom(4);
    this.#view.setFloat32(this.length, value, true);
    this.length += 4;
  }

  float64(value: number): void {
    this.#makeRoom(8);
    this.#view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  #makeRoom(bytes: number): void {
    if (this.length + bytes <= this.#buffer.length) return;
    this.#buffer = Buffer.concat([this.written], 2 * (this.length + bytes));
    this.#view = viewOf(this.#buffer);
  }
}

/** Reads what a `ByteWriter` wrote. */
export class ByteReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get isAtEnd(): boolean {
    return this.#at >= this.bytes.length;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 0x80) {
      const byte = this.bytes[this.#at++] ?? 0;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  float32(): number {
    return this.bytes.readFloatLE((this.#at += 4) - 4);
  }

  float64(): number {
    return this.bytes.readDoubleLE((this.#at += 8) - 8);
  }
}

/** Makes a whole number of either sign fit for a varint. */
export const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);
export const unzigzag = (value: number): number => (value % 2 ? -(value + 1) / 2 : value / 2);

export function varintLength(value: number): number {
  let length = 1;
  for (let limit = 0x80; value >= limit; limit *= 0x80) length++;
  return length;
}

function viewOf({ buffer, byteOffset, length }: Buffer): DataView {
  return new DataView(buffer, byteOffset, length);
}
