import { FramingError } from "../errors.ts";
import type { ByteQueue } from "./byte-queue.ts";
import { FrameReceiver } from "./frame-receiver.ts";

/** A protocol of byte strings, each after its length as an unsigned big-endian number. */
abstract class IntNStringReceiver extends FrameReceiver {
  /** In bytes. A greater length closes the connection before its data is read. */
  maxLength = 99_999;
  protected abstract readonly prefixLength: number;

  abstract stringReceived(data: Buffer): void;

  /** Throws if the prefix cannot hold the length. */
  sendString(data: Uint8Array | string): void {
    const length = Buffer.byteLength(data);
    const longest = 256 ** this.prefixLength - 1;
    if (length > longest)
      throw new FramingError(`cannot send ${length} bytes: the prefix counts to ${longest}`);
    const prefix = Buffer.allocUnsafe(this.prefixLength);
    prefix.writeUIntBE(length, 0, this.prefixLength);
    this.transport.writeSequence([prefix, data]);
  }

  /** @internal */
  protected deliverFrame(pending: ByteQueue): boolean {
    const { prefixLength, maxLength } = this;
    if (pending.length < prefixLength) return false;
    const length = pending.peek().readUIntBE(0, prefixLength);
    if (length > maxLength) return this.refuse(`a string of ${length} bytes, and the limit is ${maxLength}`);
    if (pending.length < prefixLength + length) return false;
    this.stringReceived(pending.take(prefixLength + length).subarray(prefixLength));
    return true;
  }
}

export abstract class Int8StringReceiver extends IntNStringReceiver {
  protected readonly prefixLength = 1;
}

export abstract class Int16StringReceiver extends IntNStringReceiver {
  protected readonly prefixLength = 2;
}

export abstract class Int32StringReceiver extends IntNStringReceiver {
  protected readonly prefixLength = 4;
}
