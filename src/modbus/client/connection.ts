import type { Logger } from "../../base/logger.ts";
import { Protocol } from "../../net/protocol.ts";
import { ModbusFrameError } from "../errors.ts";
import { FRAMINGS } from "../wire/framings.ts";
import { type DiscardReason, ReplyMatcher } from "../wire/reply-matcher.ts";
import type { LineSettings } from "./options.ts";

/** A peer that sends this much without one answer in it is not worth listening to. */
const MOST_WASTED_BYTES = 8192;
/** Input is searched in pieces of this size, so that a flood is refused before it has held the loop. */
const PIECE = 1024;

export interface ConnectionListener {
  /** Bytes have arrived. `answer` is the PDU that was waited for, if they completed it. */
  heard(answer: Buffer | undefined): void;
  discarded(reason: DiscardReason): void;
}

/** One connection to a device or gateway. Nothing that it heard outlives it. */
export class ModbusConnection extends Protocol {
  readonly matcher: ReplyMatcher;
  readonly #listener: ConnectionListener;
  readonly #trace: Logger | undefined;

  constructor(settings: LineSettings, listener: ConnectionListener, log: Logger) {
    super();
    this.matcher = new ReplyMatcher(FRAMINGS[settings.framing], settings, (why) => listener.discarded(why));
    this.#listener = listener;
    this.#trace = settings.trace ? log : undefined;
  }

  ask(unit: number, pdu: Buffer): void {
    const frame = this.matcher.ask(unit, pdu);
    this.#trace?.info(`sent ${spell(frame)}`);
    this.transport.write(frame);
  }

  override dataReceived(data: Buffer): void {
    let answer: Buffer | undefined;
    for (let at = 0; at < data.length; at += PIECE) {
      const piece = data.length <= PIECE ? data : data.subarray(at, at + PIECE);
      this.#trace?.info(`received ${spell(piece)}`);
      answer = this.matcher.feed(piece) ?? answer;
      if (this.matcher.wasted > MOST_WASTED_BYTES) {
        throw new ModbusFrameError(`the peer sent ${MOST_WASTED_BYTES} bytes that answer no request`);
      }
    }
    this.#listener.heard(answer);
  }
}

function spell(bytes: Buffer): string {
  return bytes.toString("hex").replace(/..(?!$)/g, "$& ");
}
