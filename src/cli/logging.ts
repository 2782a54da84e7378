import { pino } from "pino";
import type { Logger } from "../base/logger.ts";

export function createLogger(level: string, stream: NodeJS.WriteStream): Logger {
  return pino(
    {
      level,
      base: null,
      formatters: { level: (label) => ({ level: label }) },
      timestamp: pino.stdTimeFunctions.isoTime,
    },
    stream,
  );
}
