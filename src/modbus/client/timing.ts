import { characterTime, type SerialSettings } from "../../net/serial/settings.ts";
import { FRAMINGS } from "../wire/framings.ts";
import { expectedReplySize } from "../wire/reply.ts";
import type { Request } from "../wire/request.ts";
import { packedSize } from "../wire/values.ts";
import type { LineSettings } from "./options.ts";

/** The standard's fixed silence between frames above 19,200 baud, in milliseconds. */
const SHORTEST_SILENCE = 1.75;

function isSerial(settings: LineSettings): settings is LineSettings & SerialSettings {
  return settings.baudRate !== undefined;
}

/** How long a serial line must be still before a frame: three and a half characters. */
export function silenceBetweenFrames(settings: LineSettings): number {
  return isSerial(settings) ? Math.max(3.5 * characterTime(settings), SHORTEST_SILENCE) : 0;
}

/** How long a request and its reply spend on a serial wire. At 1200 baud it can be over two seconds. */
export function transmissionTime(settings: LineSettings, request: Request): number {
  if (!isSerial(settings)) return 0;
  const { kind, table } = request.function;
  const framing = FRAMINGS[settings.framing];
  const asking = framing.frameSize(kind === "writeMany" ? 6 + packedSize(table, request.count) : 5);
  return (asking + framing.frameSize(expectedReplySize(request))) * characterTime(settings);
}
