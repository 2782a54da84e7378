import * as z from "zod";
import { optionsSchema } from "../../base/options.ts";
import { ascii } from "../../protocols/modbus/wire/ascii.ts";
import type { Frame, Framing } from "../../protocols/modbus/wire/framing.ts";
import { functionOf } from "../../protocols/modbus/wire/functions.ts";
import { byteAt } from "../../protocols/modbus/wire/pdu.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { Duration } from "../../time/duration.ts";

/** Ways to answer badly. They combine: `{ delay: "2s", splitAt: 3 }` is late and in two pieces. */
export interface ModbusFault {
  /** Only for requests to this unit id. */
  unit?: number;
  /** Only for this many requests. By default it lasts until `behave()`. */
  times?: number;
  /** Neither carries the request out nor answers. */
  silent?: boolean;
  /** Closes the connection instead of answering. */
  hangUp?: boolean;
  /** Answers with this exception code: 6 is "busy", and 11 a gateway's dead unit. */
  exception?: number;
  /** Answers this much later. */
  delay?: Duration;
  /** Keeps the reply back, and sends it in one chunk with the next. */
  withNextReply?: boolean;
  /** Sends the reply in two pieces, a millisecond apart, cut after this many bytes. */
  splitAt?: number;
  /** Sends only this many bytes of the reply. */
  truncateAt?: number;
  /** Answers with this transaction id, or with the right one's bytes swapped. */
  transactionId?: number | "swapped";
  /** Answers under this unit id. */
  answerAs?: number;
  /** Puts this in the length field of a Modbus TCP header. */
  declaredLength?: number;
  /** Answers a read with this many more data bytes, or fewer if it is negative. */
  extraBytes?: number;
  /** Flips a bit of the checksum in RTU and ASCII, and of the protocol id in TCP. */
  corrupt?: boolean;
  /** Sends these bytes before the reply. */
  filler?: Uint8Array | readonly number[] | string;
  /** Sends the request back before the reply. */
  echo?: boolean;
  /** Sends the reply twice. */
  duplicate?: boolean;
  /** Ignores requests for this long after a client connects. */
  deafAfterConnect?: Duration;
  /** Ignores a request that comes sooner than this after the one before. */
  deafAfterRequest?: Duration;
  /** Closes a connection that has had no request for this long. It applies to new connections. */
  closeWhenIdle?: Duration;
  /** Closes a new connection while it has this many. With 0 it accepts and closes at once. */
  maxClients?: number;
}

const byte = z.int().min(0).max(255);
const word = z.int().min(0).max(0xffff);

export const misbehaviourSchema = optionsSchema({
  unit: byte,
  times: z.int().min(1),
  silent: z.boolean(),
  hangUp: z.boolean(),
  exception: byte,
  delay: durationOption(0),
  withNextReply: z.boolean(),
  splitAt: word,
  truncateAt: word,
  transactionId: z.union([word, z.literal("swapped")]),
  answerAs: byte,
  declaredLength: word,
  extraBytes: z.int().min(-250).max(250),
  corrupt: z.boolean(),
  filler: z.union([z.instanceof(Uint8Array), z.array(byte), z.string()]),
  echo: z.boolean(),
  duplicate: z.boolean(),
  deafAfterConnect: durationOption(0),
  deafAfterRequest: durationOption(0),
  closeWhenIdle: durationOption(),
  maxClients: word,
} satisfies Record<keyof ModbusFault, z.ZodType>).partial();

export type Misbehaviour = z.output<typeof misbehaviourSchema>;

/** The bytes that a device with this misbehaviour sends in place of a proper reply. */
export function distort(misbehaviour: Misbehaviour, framing: Framing, request: Frame, pdu: Buffer): Buffer {
  const swapped = ((request.id & 0xff) << 8) | (request.id >> 8);
  const id = misbehaviour.transactionId === "swapped" ? swapped : (misbehaviour.transactionId ?? request.id);
  const frame = framing.wrap(
    { id, unit: misbehaviour.answerAs ?? request.unit },
    resize(pdu, misbehaviour.extraBytes),
  );
  if (misbehaviour.declaredLength !== undefined && framing.hasIds)
    frame.writeUInt16BE(misbehaviour.declaredLength, 4);
  if (misbehaviour.corrupt) {
    const at = framing.hasIds ? 3 : frame.length - (framing === ascii ? 3 : 1);
    frame[at] = byteAt(frame, at) ^ 1;
  }
  return Buffer.concat([
    ...(misbehaviour.echo ? [framing.wrap(request, request.pdu)] : []),
    Buffer.from(misbehaviour.filler ?? []),
    frame.subarray(0, misbehaviour.truncateAt),
    ...(misbehaviour.duplicate ? [frame] : []),
  ]);
}

function resize(pdu: Buffer, extraBytes = 0): Buffer {
  if (extraBytes === 0 || functionOf(byteAt(pdu, 0))?.kind !== "read") return pdu;
  const resized = Buffer.concat([pdu], Math.max(2, pdu.length + extraBytes));
  resized[1] = resized.length - 2;
  return resized;
}
