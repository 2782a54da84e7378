import type { ByteQueue } from "./byte-queue.ts";
import { FrameReceiver } from "./frame-receiver.ts";

const [ZERO, COLON, COMMA] = [0x30, 0x3a, 0x2c];

/** A protocol of netstrings, such as `5:hello,`. Anything else closes the connection. */
export abstract class NetstringReceiver extends FrameReceiver {
  /** In bytes. A greater length closes the connection before its data is read. */
  maxLength = 99_999;

  abstract stringReceived(data: Buffer): void;

  sendString(data: Uint8Array | string): void {
    this.transport.writeSequence([`${Buffer.byteLength(data)}:`, data, ","]);
  }

  /** @internal */
  protected deliverFrame(pending: ByteQueue): boolean {
    const bytes = pending.peek();
    let length = 0;
    let digits = 0;
    for (; bytes[digits] !== COLON; digits++) {
      if (digits === bytes.length) return false;
      const digit = bytes.readUInt8(digits) - ZERO;
      if (digit < 0 || digit > 9)
        return this.refuse(`a netstring with no ${digits === 0 ? "length" : "colon"}`);
      if (digits > 0 && length === 0) return this.refuse("a netstring whose length has a leading zero");
      length = 10 * length + digit;
      if (length > this.maxLength) return this.refuse(`a netstring of more than ${this.maxLength} bytes`);
    }
    if (digits === 0) return this.refuse("a netstring with no length");
    const end = digits + 1 + length;
    if (end >= bytes.length) return false;
    if (bytes[end] !== COMMA) return this.refuse(`a netstring with no comma after its ${length} bytes`);
    this.stringReceived(pending.take(end + 1).subarray(digits + 1, end));
    return true;
  }
}
