import { crc32, inflateRawSync } from "node:zlib";
import { codeOf, ConfigError } from "../../base/errors.ts";

const MOST_UNPACKED = 64 * 2 ** 20;
const END_OF_DIRECTORY = "PK\x05\x06";
const DIRECTORY_ENTRY = 0x02014b50;
const STORED = 0;

/** The files in a workbook's zip archive. It unpacks only those that are asked for, up to a limit for all. */
export class Zip {
  readonly #bytes: Buffer;
  /** Where each file's entry lies in the directory, by its name in lower case. */
  readonly #entries = new Map<string, number>();
  #room = MOST_UNPACKED;

  constructor({ buffer, byteOffset, byteLength }: Uint8Array) {
    const bytes = (this.#bytes = Buffer.from(buffer, byteOffset, byteLength));
    try {
      const end = bytes.lastIndexOf(END_OF_DIRECTORY, undefined, "latin1");
      if (end < 0) throw damaged();
      for (let at = bytes.readUInt32LE(end + 16); bytes.readUInt32LE(at) === DIRECTORY_ENTRY;) {
        const nameEnd = at + 46 + bytes.readUInt16LE(at + 28);
        const name = bytes.toString("utf8", at + 46, nameEnd);
        this.#entries.set(name.replaceAll("\\", "/").toLowerCase(), at);
        at = nameEnd + bytes.readUInt16LE(at + 30) + bytes.readUInt16LE(at + 32);
      }
    } catch {
      throw damaged();
    }
  }

  text(name: string): string | undefined {
    const entry = this.#entries.get(name.toLowerCase());
    if (entry === undefined) return undefined;
    try {
      const content = this.#unpack(entry);
      this.#room -= content.length;
      if (crc32(content) === this.#bytes.readUInt32LE(entry + 16)) return content.toString();
    } catch (error) {
      if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") {
        throw new ConfigError(
          `a workbook unpacks to at most ${MOST_UNPACKED / 2 ** 20} MiB: save the one sheet as CSV`,
        );
      }
    }
    throw damaged();
  }

  /** The size that an entry declares is not trusted: inflating stops at the limit. */
  #unpack(entry: number): Buffer {
    const bytes = this.#bytes;
    const header = bytes.readUInt32LE(entry + 42);
    const start = header + 30 + bytes.readUInt16LE(header + 26) + bytes.readUInt16LE(header + 28);
    const packed = bytes.subarray(start, start + bytes.readUInt32LE(entry + 20));
    if (bytes.readUInt16LE(entry + 10) === STORED) return packed;
    return inflateRawSync(packed, { maxOutputLength: Math.max(1, this.#room) });
  }
}

export function damaged(): ConfigError {
  return new ConfigError("the workbook is damaged or cut short: save it again as .xlsx, or as CSV");
}
