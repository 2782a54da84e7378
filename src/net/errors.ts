import { PollwrightError } from "../base/errors.ts";

/** No connection could be made. `cause` holds the system's error, if there was one. */
export class ConnectError extends PollwrightError {}

/** An address could not be listened on. */
export class ListenError extends PollwrightError {}

/** A connection has ended, in either of the two ways below. */
export class ConnectionClosedError extends PollwrightError {}

/** It was closed in good order. */
export class ConnectionDoneError extends ConnectionClosedError {}

/** It broke or was aborted. */
export class ConnectionLostError extends ConnectionClosedError {}

/** Bytes that do not fit the framing. The message says whether the peer sent them. */
export class FramingError extends PollwrightError {}

/** What `connectionLost` is given. */
export function closeReason(cause: Error | undefined): ConnectionClosedError {
  return cause
    ? new ConnectionLostError(`connection lost: ${cause.message}`, { cause })
    : new ConnectionDoneError("connection closed");
}
