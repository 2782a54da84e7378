// Every file of a queue is a row of records. Each is: magic (4 bytes), CRC-32 of all that follows it (4),
// length of the payload (4), format version (1), kind (1), payload. Numbers are little-endian.
// A later format must keep this frame, so that an older worker can tell it from damage.
import { crc32 } from "node:zlib";
import { ConfigError } from "../../base/errors.ts";

const MAGIC = Buffer.from([0xf7, 0x50, 0x57, 0x51]);
const VERSION = 1;
const HEADER = 14;
const LONGEST_PAYLOAD = 1 << 20;

export const RecordKind = { series: 1, rows: 2, cursor: 3, events: 4, readings: 5 } as const;

export interface QueueRecord {
  readonly kind: number;
  readonly payload: Buffer;
}

export function frame(kind: number, payload: Uint8Array): Buffer {
  const record = Buffer.allocUnsafe(HEADER + payload.length);
  record.set(MAGIC);
  record.writeUInt32LE(payload.length, 8);
  record.set([VERSION, kind], 12);
  record.set(payload, HEADER);
  record.writeUInt32LE(crc32(record.subarray(8)), 4);
  return record;
}

/** Finds the sound records in the bytes of a file. After damage it goes on from the next magic number. */
export class RecordParser {
  /** The bytes that were part of no sound record. */
  damaged = 0;
  #bytes: Buffer = Buffer.alloc(0);

  constructor(private readonly path: string) {}

  feed(bytes: Buffer): void {
    this.#bytes = this.#bytes.length > 0 ? Buffer.concat([this.#bytes, bytes]) : bytes;
  }

  /** Gives nothing when it needs more bytes. `isWhole` says that no more will complete a record. */
  next(isWhole: boolean): QueueRecord | undefined {
    while (this.#bytes.length >= HEADER) {
      const bytes = this.#bytes;
      const end = HEADER + bytes.readUInt32LE(8);
      const isPlausible = MAGIC.compare(bytes, 0, MAGIC.length) === 0 && end <= HEADER + LONGEST_PAYLOAD;
      if (isPlausible && end > bytes.length && !isWhole) return undefined;
      if (isPlausible && end <= bytes.length && crc32(bytes.subarray(8, end)) === bytes.readUInt32LE(4)) {
        this.#checkVersion(bytes.readUInt8(12));
        this.#bytes = bytes.subarray(end);
        return { kind: bytes.readUInt8(13), payload: bytes.subarray(HEADER, end) };
      }
      const next = bytes.indexOf(MAGIC, 1);
      this.#skip(next < 0 ? bytes.length - MAGIC.length + 1 : next);
    }
    if (isWhole) this.#skip(this.#bytes.length);
    return undefined;
  }

  #skip(length: number): void {
    this.damaged += length;
    this.#bytes = this.#bytes.subarray(length);
  }

  #checkVersion(version: number): void {
    if (version <= VERSION) return;
    throw new ConfigError(
      `${this.path} has format ${version}, from a newer Pollwright: run that version, or name another folder with --data-dir`,
    );
  }
}
