import { TimeoutError } from "../../../base/errors.ts";
import { ConnectError, ConnectionLostError } from "../../../net/errors.ts";
import { formatDuration } from "../../../time/duration.ts";
import { ModbusExceptionError, ModbusFrameError, ModbusUnitDownError } from "../errors.ts";
import { FRAMINGS } from "../wire/framings.ts";
import type { ReplyMatcher } from "../wire/reply-matcher.ts";
import type { LineSettings } from "./options.ts";
import { timeLeft } from "./timing.ts";
import type { Transaction } from "./transaction.ts";

export function refused(transaction: Transaction, code: number): Error {
  const functionCode = transaction.request.pdu.readUInt8(0);
  const { description, device } = transaction;
  return new ModbusExceptionError(description, { code, functionCode, unit: device.unitId });
}

/** `timeout` is given when the request went on waiting for a better reply, in vain. */
export function badFrame(transaction: Transaction, problem: string, timeout?: Error): Error {
  return new ModbusFrameError(`${transaction.description}: ${problem}`, timeout && { cause: timeout });
}

export function unanswered(
  transaction: Transaction,
  matcher: ReplyMatcher | undefined,
  line: LineSettings,
): Error {
  const { requestTimeout } = transaction.settings;
  const lost = requestTimeout - timeLeft(line, transaction);
  const share = lost > requestTimeout / 10 ? ` (${formatDuration(lost)} of it went on connecting)` : "";
  const waited = formatDuration(requestTimeout) + share;
  const hint = matcher ? whatCame(transaction, matcher, line) : "";
  const message = `${transaction.description}: no reply within ${waited}${hint}${caution(transaction)}`;
  return Object.assign(new TimeoutError(message), { peer: transaction.device.endpoint });
}

function whatCame(
  transaction: Transaction,
  { buffered, wasted }: ReplyMatcher,
  { framing }: LineSettings,
): string {
  if (wasted > 0) return `, only ${buffered + wasted} bytes that do not answer it in the ${framing} framing`;
  if (buffered === 0) return "";
  const expected = FRAMINGS[framing].frameSize(transaction.request.replySize);
  return buffered < expected
    ? `, only ${buffered} of ${expected} bytes`
    : `, only ${buffered} bytes of a frame that claims to be longer, where ${expected} were expected`;
}

export function notConnected(transaction: Transaction, cause: Error | undefined): Error {
  const { description, device, settings } = transaction;
  const why = cause?.message ?? `no connection within ${formatDuration(settings.requestTimeout)}`;
  return new ConnectError(`${description}: ${why.replace(` to ${device.endpoint}:`, ":")}`, { cause });
}

export function cutOff(transaction: Transaction, cause: Error): Error {
  const message = `${transaction.description}: ${cause.message}${caution(transaction)}`;
  return new ConnectionLostError(message, { cause });
}

export function unitDown({ description, device: { silences, lastError } }: Transaction): Error {
  return new ModbusUnitDownError(
    `${description}: not sent, since the unit failed ${silences} requests in a row (${lastError?.message})`,
    { cause: lastError },
  );
}

function caution(transaction: Transaction): string {
  return transaction.request.isRead ? "" : "; the write may have been carried out";
}
