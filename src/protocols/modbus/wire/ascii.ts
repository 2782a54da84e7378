import { type Framing, LONGEST_FRAME, NOISE, type Scanned } from "./framing.ts";
import { byteAt } from "./pdu.ts";

const COLON = 0x3a;
const LINE_FEED = 0x0a;
/** A unit, a function code and the LRC at least. */
const LINE = /^:((?:[\da-f]{2}){3,})\r\n$/i;

/** A colon, then the unit, the PDU and an LRC in hexadecimal, then CR LF. */
export const ascii: Framing = {
  hasIds: false,
  frameSize: (pduSize) => 2 * pduSize + 7,

  wrap({ unit }, pdu) {
    const content = Buffer.concat([Buffer.of(unit), pdu, Buffer.of(-(unit + sum(pdu)) & 0xff)]);
    return Buffer.from(`:${content.toString("hex").toUpperCase()}\r\n`, "latin1");
  },

  scanRequest: scan,
  scanReply: scan,
};

function scan(bytes: Buffer, at: number): Scanned {
  if (bytes[at] !== COLON) return NOISE;
  for (let size = 1; size < LONGEST_FRAME; size++) {
    const byte = bytes[at + size];
    if (byte === undefined) return undefined;
    if (byte === COLON) return { kind: "noise", size };
    if (byte === LINE_FEED) return parse(bytes.toString("latin1", at, at + size + 1));
  }
  return { kind: "noise", size: LONGEST_FRAME };
}

function parse(line: string): Scanned {
  const size = line.length;
  const content = Buffer.from(LINE.exec(line)?.[1] ?? "", "hex");
  if (content.length === 0 || sum(content) % 256 !== 0) return { kind: "corrupt", size };
  return { kind: "frame", size, id: 0, unit: byteAt(content, 0), pdu: content.subarray(1, -1) };
}

function sum(bytes: Buffer): number {
  return bytes.reduce((total, byte) => total + byte, 0);
}
