import { ascii } from "../../modbus/wire/ascii.ts";
import type { Frame, Framing } from "../../modbus/wire/framing.ts";
import { functionOf } from "../../modbus/wire/functions.ts";
import { byteAt } from "../../modbus/wire/values.ts";
import type { Fault } from "./faults.ts";

/** The bytes that a device with this fault sends in place of a proper reply. */
export function distort(fault: Fault, framing: Framing, request: Frame, pdu: Buffer): Buffer {
  const swapped = ((request.id & 0xff) << 8) | (request.id >> 8);
  const id = fault.transactionId === "swapped" ? swapped : (fault.transactionId ?? request.id);
  const frame = framing.wrap({ id, unit: fault.answerAs ?? request.unit }, resize(pdu, fault.extraBytes));
  if (fault.declaredLength !== undefined && framing.hasIds) frame.writeUInt16BE(fault.declaredLength, 4);
  if (fault.corrupt) {
    const at = framing.hasIds ? 3 : frame.length - (framing === ascii ? 3 : 1);
    frame[at] = byteAt(frame, at) ^ 1;
  }
  return Buffer.concat([
    ...(fault.echo ? [framing.wrap(request, request.pdu)] : []),
    Buffer.from(fault.filler ?? []),
    frame.subarray(0, fault.truncateAt),
    ...(fault.duplicate ? [frame] : []),
  ]);
}

function resize(pdu: Buffer, extraBytes = 0): Buffer {
  if (extraBytes === 0 || functionOf(byteAt(pdu, 0))?.kind !== "read") return pdu;
  const resized = Buffer.concat([pdu], Math.max(2, pdu.length + extraBytes));
  resized[1] = resized.length - 2;
  return resized;
}
