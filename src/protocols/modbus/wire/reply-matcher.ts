import type { Awaited, Frame, Framing } from "./framing.ts";
import { EXCEPTION_FLAG, mayReplyWithCopy } from "./functions.ts";
import { byteAt } from "./pdu.ts";

/** How many abandoned requests are remembered, to tell a late reply from one that nobody asked for. */
const MOST_ABANDONED = 16;
const LAST_ID = 0xffff;

const CHECKSUM_FAILED = "the reply failed its checksum; if all do, check the framing and the serial settings";

export type DiscardReason = "late" | "repeated" | "unasked" | "echo" | "corrupt" | "noise";

export interface MatchRules {
  readonly ignoreTransactionId: boolean;
  readonly ignoreUnitId: boolean;
  readonly echo: boolean;
  /** The bytes come in datagrams, which may be lost, repeated or out of order. */
  readonly datagrams?: boolean | undefined;
}

interface Exchange extends Awaited {
  /** The request's bytes, for as long as a copy of them would be an echo. */
  echo: Buffer | undefined;
  /** Why a frame that came meanwhile was not taken for the answer. */
  nearMiss: string | undefined;
}

/** Finds the answer to one request at a time in what a connection delivers. Bytes in, PDUs out. */
export class ReplyMatcher {
  /** Bytes that were of no use since the last answer. */
  wasted = 0;
  #rest: Buffer | undefined;
  #exchange: Exchange | undefined;
  #requests = 0;
  #lastWasEchoed = false;
  #inJunk = false;
  /** Kept only where no id tells a copy of it from the next answer. */
  #lastAnswer: Frame | undefined;
  #abandoned: readonly Awaited[] = [];

  constructor(
    private readonly framing: Framing,
    private readonly rules: MatchRules,
    private readonly discarded: (reason: DiscardReason) => void,
  ) {}

  /** Bytes that may yet become a frame. */
  get buffered(): number {
    return this.#rest?.length ?? 0;
  }

  /** Whether a datagram that is still on its way could pass for the next answer: its id is unchecked, or comes again. */
  get needsNewPort(): boolean {
    if (!this.rules.datagrams) return false;
    return this.#checksIds ? this.#requests >= LAST_ID : this.#requests > 0;
  }

  /** Gives the frame to send. */
  ask(unit: number, pdu: Buffer): Buffer {
    // Id 0 is never used, so a device that always answers with it is never believed by chance.
    const id = this.framing.hasIds ? (this.#requests % LAST_ID) + 1 : 0;
    this.#requests++;
    const functionCode = byteAt(pdu, 0);
    const exchange: Exchange = { id, unit, functionCode, echo: undefined, nearMiss: undefined };
    const frame = this.framing.wrap(exchange, pdu);
    // A single write is confirmed by its own copy, which is an echo only on a line that is known to echo.
    const mayEcho = this.rules.echo || this.#lastWasEchoed || !mayReplyWithCopy(functionCode);
    if (mayEcho) exchange.echo = frame;
    // Without an id, a frame that began before the request could pass for its answer.
    if (this.#rest && !this.#checksIds) this.#dropRest();
    this.#lastWasEchoed = this.#inJunk = false;
    this.#exchange = exchange;
    return frame;
  }

  /** Stops waiting. Says what was wrong with what came instead of the answer, if anything like it came. */
  giveUp(): string | undefined {
    const exchange = this.#exchange;
    this.#exchange = undefined;
    if (exchange) this.#abandoned = [...this.#abandoned.slice(1 - MOST_ABANDONED), exchange];
    return exchange?.nearMiss;
  }

  /** Gives the answer's PDU, if these bytes complete it. */
  feed(data: Buffer): Buffer | undefined {
    const bytes = this.#rest ? Buffer.concat([this.#rest, data]) : data;
    let answer: Buffer | undefined;
    let at = 0;
    while (at < bytes.length) {
      const echoed = this.#takeEcho(bytes, at);
      if (echoed === undefined) break;
      if (echoed > 0) {
        at += echoed;
        continue;
      }
      const scanned = this.framing.scanReply(bytes, at, this.#exchange);
      if (!scanned) break;
      at += scanned.size;
      this.wasted += scanned.size;
      if (scanned.kind === "frame") answer = this.#match(scanned) ?? answer;
      else this.#skip(scanned.kind);
    }
    // A copy, so that a few bytes do not keep a whole chunk alive.
    this.#rest = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
    return answer;
  }

  /** With no checksum to prove it, the next datagram must not complete a frame that this one began. */
  datagramEnded(): void {
    if (!this.#rest || !this.framing.hasIds) return;
    this.wasted += this.#rest.length;
    this.#dropRest();
  }

  get #checksIds(): boolean {
    return this.framing.hasIds && !this.rules.ignoreTransactionId;
  }

  /** The size of the echo that starts here: 0 if none does, and nothing if it is too soon to tell. */
  #takeEcho(bytes: Buffer, at: number): number | undefined {
    const exchange = this.#exchange;
    const echo = exchange?.echo;
    if (!echo) return 0;
    for (let offset = 0; offset < echo.length; offset++) {
      if (at + offset === bytes.length) return undefined;
      if (bytes[at + offset] !== echo[offset]) return 0;
    }
    exchange.echo = undefined;
    this.#lastWasEchoed = true;
    if (!this.rules.echo) this.discarded("echo");
    return echo.length;
  }

  #match(frame: Frame): Buffer | undefined {
    const exchange = this.#exchange;
    const mismatch = exchange && this.#mismatch(exchange, frame);
    this.#inJunk = false;
    if (exchange && !mismatch) {
      this.#exchange = undefined;
      this.wasted = 0;
      if (!this.#checksIds) this.#lastAnswer = frame;
      return frame.pdu;
    }
    const late = this.#abandoned.find((earlier) => !this.#mismatch(earlier, frame));
    if (late) this.#abandoned = this.#abandoned.filter((earlier) => earlier !== late);
    else if (exchange) exchange.nearMiss = mismatch;
    const isCopy = this.#lastAnswer?.unit === frame.unit && this.#lastAnswer.pdu.equals(frame.pdu);
    this.discarded(late ? "late" : isCopy ? "repeated" : "unasked");
    return undefined;
  }

  #mismatch({ id, unit, functionCode }: Awaited, frame: Frame): string | undefined {
    if (frame.id !== id && this.#checksIds) {
      return `the reply has transaction id ${frame.id}, not ${id}; ${acceptWith("ignoreTransactionId")}`;
    }
    if (frame.unit !== unit && !this.rules.ignoreUnitId) {
      return `the reply is from unit ${frame.unit}; ${acceptWith("ignoreUnitId")}`;
    }
    const answered = byteAt(frame.pdu, 0) & ~EXCEPTION_FLAG;
    return answered === functionCode
      ? undefined
      : `the reply is to function ${answered}, not ${functionCode}`;
  }

  /** A run of junk counts once, however many bytes it has. */
  #skip(kind: "noise" | "corrupt"): void {
    if (kind === "corrupt" && this.#exchange) this.#exchange.nearMiss ??= CHECKSUM_FAILED;
    if (!this.#inJunk) this.discarded(kind);
    this.#inJunk = true;
  }

  #dropRest(): void {
    if (!this.#inJunk) this.discarded("noise");
    this.#rest = undefined;
  }
}

function acceptWith(option: keyof MatchRules): string {
  return `if this device always does that, set ${option}: true`;
}
