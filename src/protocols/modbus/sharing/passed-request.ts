import { EXCEPTION } from "../errors.ts";
import type { FramingName } from "../wire/framings.ts";
import { EXCEPTION_FLAG, functionOf, IDENTIFY, LONGEST_PDU, OTHER_FUNCTIONS } from "../wire/functions.ts";
import { READ_DEVICE_IDENTIFICATION } from "../wire/identification.ts";
import { byteAt, decodeRequest, type EncodedRequest, TableRequest, wordAt } from "../wire/pdu.ts";

/** Another master's request, to be sent as it is, or the exception code with which we refuse it. */
export function passedRequest(pdu: Buffer, framing: FramingName): EncodedRequest | number {
  const code = byteAt(pdu, 0);
  const [known, other] = [functionOf(code), OTHER_FUNCTIONS[code]];
  // In RTU only the function tells where its reply ends.
  if (code === 0 || code & EXCEPTION_FLAG || (framing === "rtu" && !known && !other))
    return EXCEPTION.illegalFunction;
  const decoded = decodeRequest(pdu);
  const table = typeof decoded === "number" ? undefined : new TableRequest(decoded);
  // On a serial line, bytes after a read could be a frame of their own, and so a write.
  if (known?.kind === "read" && typeof decoded === "number") return decoded;
  const isRead = other
    ? pdu.length === other.readSize && (code !== IDENTIFY || pdu[1] === READ_DEVICE_IDENTIFICATION)
    : known?.kind === "read";
  return {
    pdu,
    isRead,
    replySize: table?.replySize ?? LONGEST_PDU,
    describe: () => table?.describe() ?? `function ${code}`,
    // Just enough to tell a late reply to another request. The master judges the rest.
    problemWith(reply) {
      if (!table) return undefined;
      const asked = table.replySize - 2;
      const fits = isRead
        ? [asked, 2 * asked].includes(reply.length - 2)
        : wordAt(reply, 1) === wordAt(pdu, 1);
      return fits ? undefined : table.problemWith(reply);
    },
  };
}
