// Function 43, Read Device Identification. A reply has a head of seven bytes, of which the last counts its objects.
// Each object is an id, a length, and that many bytes of text.
import { decodeText } from "../../../base/text.ts";
import { IDENTIFY, LONGEST_PDU } from "./functions.ts";
import { byteAt, type EncodedRequest } from "./pdu.ts";

export const READ_DEVICE_IDENTIFICATION = 14;
/** The three objects that every device with this function must have. */
const BASIC = 1;
const HEAD = 7;

export type Identification = Record<"vendor" | "product" | "revision", string | null>;

export const identificationRequest: EncodedRequest = {
  pdu: Buffer.of(IDENTIFY, READ_DEVICE_IDENTIFICATION, BASIC, 0),
  isRead: true,
  replySize: LONGEST_PDU,
  describe: () => "reading the identification",
  problemWith: (reply) =>
    reply[1] === READ_DEVICE_IDENTIFICATION && identificationSize(reply, 0) <= reply.length
      ? undefined
      : "the reply is not a list of objects",
};

/** The size of the reply's PDU that starts at `start`. While it is incomplete, this passes the end of the bytes. */
export function identificationSize(bytes: Buffer, start: number): number {
  let at = start + HEAD;
  for (let left = byteAt(bytes, at - 1); left > 0; left--) at += 2 + byteAt(bytes, at + 1);
  return at - start;
}

export function decodeIdentification(reply: Buffer): Identification {
  const texts: (string | null)[] = [];
  const end = identificationSize(reply, 0);
  for (let at = HEAD; at < end; at += 2 + byteAt(reply, at + 1)) {
    const text = decodeText(reply.subarray(at + 2, at + 2 + byteAt(reply, at + 1)));
    texts[byteAt(reply, at)] = text.replaceAll("\0", "").trim() || null;
  }
  const [vendor = null, product = null, revision = null] = texts;
  return { vendor, product, revision };
}
