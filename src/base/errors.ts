/** The root of every error that Pollwright raises. */
export class PollwrightError extends Error {
  /** @internal The key of the resource whose peer did not answer, or could not be reached. */
  declare peer?: string | undefined;

  constructor(message?: string, options?: ErrorOptions) {
    super(message, options);
    Object.defineProperty(this, "name", { value: new.target.name, configurable: true, writable: true });
  }
}

/** A job, option or setting is wrong. Each fault names the place and the fix. */
export class ConfigError extends PollwrightError {
  readonly faults: readonly string[];

  constructor(faults: string | readonly string[]) {
    const list = typeof faults === "string" ? [faults] : faults;
    super(list.join("\n"));
    this.faults = list;
  }
}

/** A time limit passed. */
export class TimeoutError extends PollwrightError {}

/** The work was called off before it finished. */
export class CancelledError extends PollwrightError {}

/** A bounded queue is full. Nothing was started, so it is safe to try again later. */
export class OverloadError extends PollwrightError {}

/** A failure that a job throws on purpose. Its code, message and data reach the caller. */
export class JobError extends PollwrightError {
  readonly code: string | number;
  readonly data: unknown;
  /** `false` says that `retry` is not worth it. */
  declare readonly retryable?: boolean;

  constructor(
    code: string | number,
    message: string,
    options?: ErrorOptions & { data?: unknown; retryable?: boolean },
  ) {
    super(message, options);
    this.code = code;
    this.data = options?.data;
    if (options?.retryable !== undefined) this.retryable = options.retryable;
  }
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown), { cause: thrown });
}

/** Text for anything that can be thrown, even a value that refuses to become a string. */
export function messageOf(thrown: unknown): string {
  try {
    if (thrown instanceof AggregateError && !thrown.message) return thrown.errors.map(messageOf).join("; ");
    if (thrown instanceof Error) return String(thrown.message || thrown.name);
    return thrown instanceof Object ? JSON.stringify(thrown) : String(thrown);
  } catch {
    return "a value that cannot be printed";
  }
}

/** The system's code for an error, such as `ECONNREFUSED`. */
export function codeOf(thrown: unknown): string | undefined {
  const code = (thrown as { code?: unknown } | null | undefined)?.code;
  return typeof code === "string" ? code : undefined;
}

/** The faults of a `ConfigError`, or the message of anything else. */
export function faultsOf(thrown: unknown): readonly string[] {
  return thrown instanceof ConfigError ? thrown.faults : [messageOf(thrown)];
}
