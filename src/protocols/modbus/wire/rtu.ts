import { type Awaited, type Framing, type Junk, NOISE, type Scanned } from "./framing.ts";
import { EXCEPTION_FLAG, functionOf, LONGEST_PDU, OTHER_FUNCTIONS, replySize } from "./functions.ts";
import { identificationSize } from "./identification.ts";
import { byteAt } from "./pdu.ts";

/** The unit before the PDU, and the CRC after it. */
const OVERHEAD = 3;
const CORRUPT: Junk = { kind: "corrupt", size: 1 };

const CRC_TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  return crc;
});

/**
 * On a wire, silence ends an RTU frame. Sockets and USB adapters do not keep silences, so here a frame's
 * size comes from its first bytes, and its CRC proves that it began where we thought.
 */
export const rtu: Framing = {
  hasIds: false,
  frameSize: (pduSize) => OVERHEAD + pduSize,

  wrap({ unit }, pdu) {
    const frame = Buffer.allocUnsafe(OVERHEAD + pdu.length);
    frame[0] = unit;
    frame.set(pdu, 1);
    frame.writeUInt16LE(crc16(frame, 0, frame.length - 2), frame.length - 2);
    return frame;
  },

  scanRequest(bytes, at) {
    const scanned = requestAt(bytes, at);
    return scanned ?? junkBefore(bytes, at, (start) => requestAt(bytes, start)?.kind === "frame");
  },

  scanReply(bytes, at, awaited) {
    const scanned = replyAt(bytes, at, awaited);
    if (scanned || !awaited || beginsAs(awaited, bytes, at)) return scanned;
    const isAnswer = (start: number): boolean =>
      beginsAs(awaited, bytes, start) && replyAt(bytes, start, awaited)?.kind === "frame";
    return junkBefore(bytes, at, isAnswer);
  },
};

function requestAt(bytes: Buffer, at: number): Scanned {
  const left = bytes.length - at;
  if (left <= OVERHEAD) return undefined;
  const kind = functionOf(byteAt(bytes, at + 1))?.kind;
  // The size of a function that is not ours is unknown, so it counts only if it ends with the input.
  if (!kind) return cut(bytes, at, left - OVERHEAD);
  return cut(bytes, at, kind === "writeMany" ? 6 + byteAt(bytes, at + 6) : 5);
}

function replyAt(bytes: Buffer, at: number, awaited: Awaited | undefined): Scanned {
  if (bytes.length - at < OVERHEAD) return undefined;
  const code = byteAt(bytes, at + 1);
  // Rare functions count only when they are awaited, so that less noise looks like a frame.
  const other = awaited?.functionCode === (code & ~EXCEPTION_FLAG) && OTHER_FUNCTIONS[awaited.functionCode];
  if (other) {
    const size = other.replySize?.(byteAt(bytes, at + 2), byteAt(bytes, at + 3));
    return cut(bytes, at, code & EXCEPTION_FLAG ? 2 : (size ?? identificationSize(bytes, at + 1)));
  }
  const pduSize = replySize(code, byteAt(bytes, at + 2));
  return pduSize === undefined ? NOISE : cut(bytes, at, pduSize);
}

function beginsAs({ unit, functionCode }: Awaited, bytes: Buffer, at: number): boolean {
  return bytes[at] === unit && (byteAt(bytes, at + 1) & ~EXCEPTION_FLAG) === functionCode;
}

/** Filler can look like the start of a long frame. It must not hide a whole one that follows it. */
function junkBefore(bytes: Buffer, at: number, startsFrame: (start: number) => boolean): Junk | undefined {
  for (let start = at + 1; start < bytes.length; start++) {
    if (startsFrame(start)) return { kind: "noise", size: start - at };
  }
  return undefined;
}

function cut(bytes: Buffer, at: number, pduSize: number): Scanned {
  if (pduSize > LONGEST_PDU) return NOISE;
  const size = OVERHEAD + pduSize;
  if (bytes.length - at < size) return undefined;
  const crcAt = at + size - 2;
  if (crc16(bytes, at, crcAt) !== bytes.readUInt16LE(crcAt)) return CORRUPT;
  return { kind: "frame", size, id: 0, unit: byteAt(bytes, at), pdu: bytes.subarray(at + 1, crcAt) };
}

function crc16(bytes: Buffer, start: number, end: number): number {
  let crc = 0xffff;
  for (let at = start; at < end; at++)
    crc = (crc >> 8) ^ (CRC_TABLE[(crc ^ byteAt(bytes, at)) & 0xff] as number);
  return crc;
}
