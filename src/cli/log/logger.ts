import type * as Pino from "pino";
import { loadPackage } from "../../base/load-package.ts";
import type { Logger } from "../../base/logger.ts";
import { ownModule } from "../../base/own-files.ts";
import { hideSecretsInJson } from "../../base/secrets/hide.ts";
import type { Clock } from "../../time/clock.ts";
import { DIRECT_LOG, type DirectLog } from "../../worker/watchdog/messages.ts";
import { describeError } from "./describe-error.ts";
import { formatLine, type LineStyle } from "./line-format.ts";

const { pino } = loadPackage<typeof Pino>("pino");

export const LOG_LEVELS = ["debug", "info", "warn", "error", "silent"];
export const LOG_FORMATS = ["auto", "json", "text"];

/** What may wait for a reader that has stopped reading. */
const MOST_UNREAD_BYTES = 16 * 1024 * 1024;
/** When a whole fleet fails at once, writing it all down would make the other jobs late. */
const MOST_COMPLAINTS_A_SECOND = 100;

export interface LogSettings {
  logLevel: string;
  logFormat: string;
  secret?: string | undefined;
}

export type LogStream = Pick<NodeJS.WriteStream, "write" | "writableLength" | "isTTY"> & { fd?: number };

/** JSON lines, or text on a terminal. Lines past a limit are dropped, and their number is logged. */
export function createLogger(stream: LogStream, clock: Clock, settings: LogSettings): Logger {
  const style: LineStyle = {
    asText: settings.logFormat === "text" || (settings.logFormat === "auto" && stream.isTTY),
    colour: stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== "dumb",
    secret: JSON.stringify(settings.secret ?? "").slice(1, -1),
  };
  // Bound now, to pass by `hideSecretsInOutput`, which knows nothing of JSON.
  const writeLine = stream.write.bind(stream);
  let dropped = 0;
  let complaints = 0;
  let secondEndsAt = -Infinity;

  const drop = (): void => {
    if (dropped++ > 0) return;
    clock.callLater("1s", () => {
      const lines = dropped;
      dropped = complaints = 0;
      log.warn({ lines }, `${lines} log lines were dropped: they came too fast, or nothing was reading`);
    });
  };
  const mayComplain = (): boolean => {
    if (clock.now() >= secondEndsAt) [secondEndsAt, complaints] = [clock.now() + 1000, 0];
    return ++complaints <= MOST_COMPLAINTS_A_SECOND;
  };
  const write = (json: string): void => {
    if (stream.writableLength > MOST_UNREAD_BYTES) return drop();
    writeLine(formatLine(hideSecretsInJson(json), style));
  };

  const log = pino(
    {
      level: settings.logLevel,
      base: null,
      formatters: { level: (label) => ({ level: label }) },
      timestamp: pino.stdTimeFunctions.isoTime,
      serializers: { err: describeError },
      hooks: {
        logMethod(args, method, level) {
          if (level < (pino.levels.values.warn as number) || mayComplain()) method.apply(this, args);
          else drop();
        },
      },
    },
    { write },
  );
  const fd = log.isLevelEnabled("error") ? stream.fd : undefined;
  const directLog: DirectLog = { fd, formatter: ownModule("cli/log/line-format"), style };
  return Object.assign(log, { [DIRECT_LOG]: directLog });
}
