export interface LogMethod {
  (message: string): void;
  (fields: object, message?: string): void;
}

/** The part of pino's logger that Pollwright uses and hands to jobs. Put an error in the field `err`. */
export interface Logger {
  debug: LogMethod;
  info: LogMethod;
  warn: LogMethod;
  error: LogMethod;
  child(fields: Record<string, unknown>): Logger;
}

const ignore = (): void => {};

export const silentLogger: Logger = {
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
  child: () => silentLogger,
};
