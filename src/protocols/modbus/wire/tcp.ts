import { type Frame, type Framing, NOISE } from "./framing.ts";
import { EXCEPTION_FLAG, LONGEST_PDU, replySize } from "./functions.ts";
import { byteAt, wordAt } from "./pdu.ts";

/** Transaction id (2 bytes), protocol (2, always 0), length of the rest (2), unit (1). */
const HEADER = 7;

export const tcp: Framing = {
  hasIds: true,
  frameSize: (pduSize) => HEADER + pduSize,

  wrap({ id, unit }, pdu) {
    const frame = Buffer.allocUnsafe(HEADER + pdu.length);
    frame.writeUInt16BE(id, 0);
    frame.writeUInt32BE(1 + pdu.length, 2);
    frame[6] = unit;
    frame.set(pdu, HEADER);
    return frame;
  },

  scanRequest(bytes, at) {
    if (bytes.length - at < HEADER) return undefined;
    const declared = declaredPduSize(bytes, at);
    return declared === undefined ? NOISE : cut(bytes, at, declared);
  },

  scanReply(bytes, at, awaited) {
    if (bytes.length - at < HEADER + 2) return undefined;
    const declared = declaredPduSize(bytes, at);
    if (declared === undefined) return NOISE;
    const code = byteAt(bytes, at + HEADER);
    const implied = replySize(code, byteAt(bytes, at + HEADER + 1));
    // An exception has one size only, and some devices declare another.
    if (code & EXCEPTION_FLAG && implied !== undefined) return cut(bytes, at, implied);
    // With no checksum, two lengths that agree are the only sign that a header is one.
    return declared === implied || wordAt(bytes, at) === awaited?.id ? cut(bytes, at, declared) : NOISE;
  },
};

function declaredPduSize(bytes: Buffer, at: number): number | undefined {
  const size = wordAt(bytes, at + 4) - 1;
  return wordAt(bytes, at + 2) === 0 && size >= 1 && size <= LONGEST_PDU ? size : undefined;
}

function cut(bytes: Buffer, at: number, pduSize: number): Frame | undefined {
  const size = HEADER + pduSize;
  if (bytes.length - at < size) return undefined;
  const pdu = bytes.subarray(at + HEADER, at + size);
  return { kind: "frame", size, id: wordAt(bytes, at), unit: byteAt(bytes, at + 6), pdu };
}
