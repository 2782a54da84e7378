/** Who a frame is from or for. Only the TCP framing has an id; in the others it is 0. */
interface Envelope {
  readonly id: number;
  readonly unit: number;
}

export interface Frame extends Envelope {
  readonly kind: "frame";
  /** How many bytes it took up. */
  readonly size: number;
  readonly pdu: Buffer;
}

/** Bytes to pass over: `noise` starts no frame, and `corrupt` looked like one until its checksum. */
export interface Junk {
  readonly kind: "noise" | "corrupt";
  readonly size: number;
}

/** `undefined` means that more bytes are needed, which no framing says of more than `LONGEST_FRAME`. */
export type Scanned = Frame | Junk | undefined;

/** What a client waits for. */
export interface Awaited extends Envelope {
  readonly functionCode: number;
}

/** A way to put PDUs on a byte stream. It keeps no state. */
export interface Framing {
  readonly hasIds: boolean;
  /** How many bytes a PDU of this size takes up. */
  frameSize(pduSize: number): number;
  wrap(envelope: Envelope, pdu: Buffer): Buffer;
  scanRequest(bytes: Buffer, at: number): Scanned;
  /** `awaited` helps to tell a reply from junk. It does not filter: other frames are found too. */
  scanReply(bytes: Buffer, at: number, awaited?: Awaited): Scanned;
}

/** The longest PDU in ASCII. */
export const LONGEST_FRAME = 513;
export const NOISE: Junk = { kind: "noise", size: 1 };
