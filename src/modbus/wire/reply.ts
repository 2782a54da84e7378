import { EXCEPTION_FLAG } from "./functions.ts";
import { encodeRequest, type Request, secondWord } from "./request.ts";
import { byteAt, pack, packedSize, unpack, type Values, wordAt } from "./values.ts";

export type Reply =
  | { readonly kind: "ok"; readonly values: Values | undefined }
  | { readonly kind: "exception"; readonly code: number }
  | { readonly kind: "wrong"; readonly fault: string };

/** Reads a PDU whose function code is known to be the request's, or its exception. */
export function decodeReply(request: Request, pdu: Buffer): Reply {
  if (pdu.length < 2) return { kind: "wrong", fault: "the device's reply is empty" };
  if (byteAt(pdu, 0) & EXCEPTION_FLAG) return { kind: "exception", code: byteAt(pdu, 1) };
  const { kind, table } = request.function;
  if (kind !== "read") return checkConfirmation(request, pdu);

  const asked = packedSize(table, request.count);
  const sent = pdu.length - 2;
  if (sent !== asked)
    return { kind: "wrong", fault: `asked for ${asked} bytes, and the device sent ${sent}` };
  if (pdu[1] !== asked) {
    return { kind: "wrong", fault: `asked for ${asked} bytes, and the device declared ${pdu[1]}` };
  }
  return { kind: "ok", values: unpack(table, pdu, 2, request.count) };
}

function checkConfirmation(request: Request, pdu: Buffer): Reply {
  const fault = confirmationFault(request, pdu);
  return fault
    ? { kind: "wrong", fault: `${fault}; the write may have been carried out` }
    : { kind: "ok", values: undefined };
}

function confirmationFault(request: Request, pdu: Buffer): string | undefined {
  if (pdu.length !== 5) return `the device's confirmation has ${pdu.length} bytes, not 5`;
  const [address, word] = [wordAt(pdu, 1), wordAt(pdu, 3)];
  if (address !== request.address) return `the device confirmed address ${address}, not ${request.address}`;
  if (word === secondWord(request)) return undefined;
  const what = request.function.kind === "writeOne" ? "the value" : "a count of";
  return `the device confirmed ${what} ${word}, not ${secondWord(request)}`;
}

/** The size of the PDU that answers the request. */
export function expectedReplySize({ function: { kind, table }, count }: Request): number {
  return kind === "read" ? 2 + packedSize(table, count) : 5;
}

export function encodeReply(request: Request, values: Values): Buffer {
  const { code, kind, table } = request.function;
  if (kind !== "read") return encodeRequest(request).subarray(0, 5);
  const data = pack(table, values);
  return Buffer.concat([Buffer.of(code, data.length), data]);
}

export function encodeException(functionCode: number, code: number): Buffer {
  return Buffer.of(functionCode | EXCEPTION_FLAG, code);
}
