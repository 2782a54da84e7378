import type { Address } from "./network.ts";

/** What a protocol holds of its connection. */
export interface Transport {
  /** True from the moment that either side begins to close. Later writes are dropped. */
  readonly disconnecting: boolean;
  /** Text is sent as UTF-8. The bytes must not be changed afterwards. */
  write(data: Uint8Array | string): void;
  /** Closes once what was written has been sent. */
  loseConnection(): void;
  /** Closes at once, and drops what was not sent. `cause` is given to `connectionLost` within its reason. */
  abortConnection(cause?: Error): void;
  getPeer(): Address;
  getHost(): Address;
  /** Calls the listener once the connection has ended, just before the protocol's `connectionLost`. */
  onClose(listener: (reason: Error) => void): void;
}
