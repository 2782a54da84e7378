import { TimeoutError } from "../../base/errors.ts";
import { ConnectError, ConnectionLostError } from "../../net/errors.ts";
import { formatDuration } from "../../time/duration.ts";
import { ModbusExceptionError, ModbusFrameError, ModbusUnitDownError } from "../errors.ts";
import { FRAMINGS } from "../wire/framings.ts";
import type { ReplyMatcher } from "../wire/reply-matcher.ts";
import { expectedReplySize } from "../wire/reply.ts";
import type { Call } from "./call.ts";
import type { LineSettings } from "./options.ts";

export function refused(call: Call, code: number): Error {
  const functionCode = call.request.function.code;
  return new ModbusExceptionError(call.description, { code, functionCode, unit: call.unit.id });
}

export function badFrame(call: Call, fault: string): Error {
  return new ModbusFrameError(`${call.description}: ${fault}`);
}

export function unanswered(call: Call, matcher: ReplyMatcher | undefined, { framing }: LineSettings): Error {
  const waited = formatDuration(call.settings.requestTimeout);
  const { buffered = 0, wasted = 0 } = matcher ?? {};
  let hint = "";
  if (buffered > 0 && wasted === 0) {
    hint = `, only ${buffered} of ${FRAMINGS[framing].frameSize(expectedReplySize(call.request))} bytes`;
  } else if (wasted > 0) {
    hint = `, only ${buffered + wasted} bytes that do not answer it in the ${framing} framing`;
  }
  return new TimeoutError(`${call.description}: no reply within ${waited}${hint}${caution(call)}`);
}

export function notConnected(call: Call, cause: Error | undefined): Error {
  const why = cause?.message ?? `no connection within ${formatDuration(call.settings.requestTimeout)}`;
  return new ConnectError(`${call.description}: ${why.replace(` to ${call.unit.endpoint}:`, ":")}`, {
    cause,
  });
}

export function cutOff(call: Call, cause: Error): Error {
  return new ConnectionLostError(`${call.description}: ${cause.message}${caution(call)}`, { cause });
}

export function unitDown({ description, unit: { silences, lastError } }: Call): Error {
  return new ModbusUnitDownError(
    `${description}: not sent, since the unit failed ${silences} requests in a row (${lastError?.message})`,
    { cause: lastError },
  );
}

function caution(call: Call): string {
  return call.isRead ? "" : "; the write may have been carried out";
}
