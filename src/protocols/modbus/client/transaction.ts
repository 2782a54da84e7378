import type { EncodedRequest } from "../wire/pdu.ts";
import type { Device } from "./devices.ts";
import type { RequestSettings } from "./options.ts";

/** Hears how a request ended: exactly one of these is called, once. Neither may throw. */
export interface Requester {
  /** The PDU has been checked against the request. The next request may be submitted from here. */
  replied(pdu: Buffer): void;
  /** The line may be in the middle of its work, so a new request must wait for a promise. */
  failed(error: unknown): void;
}

/** One request, from when it is submitted until it has a reply or an error. Its times are `unstalledTime`. */
export class Transaction {
  firstSentAt: number | undefined;
  /** How much of its timeout went on connecting, and on a connection that closed under it. */
  spent = 0;
  #requester: Requester | undefined;
  #busyRetries = 0;
  #wasCutOff = false;

  constructor(
    readonly request: EncodedRequest,
    readonly device: Device,
    readonly settings: RequestSettings,
    readonly submittedAt: number,
    requester: Requester,
  ) {
    this.#requester = requester;
  }

  get settled(): boolean {
    return !this.#requester;
  }

  /** How each of its errors begins. */
  get description(): string {
    return `${this.request.describe()} of unit ${this.device.unitId} at ${this.device.endpoint}`;
  }

  /** Whether to ask a busy device again. A write is never repeated. */
  takeBusyRetry(now: number): boolean {
    const { busyRetries, busyRetryDelay, requestTimeout } = this.settings;
    if (!this.request.isRead || this.settled) return false;
    this.#busyRetries++;
    if (busyRetries !== undefined) return this.#busyRetries <= busyRetries;
    return now + busyRetryDelay < (this.firstSentAt ?? now) + requestTimeout;
  }

  /** Devices close connections when they like, so a read that crossed the close is repeated, once. */
  takeRetryAfterClose(): boolean {
    const isFirstTry = !this.#wasCutOff && this.#busyRetries === 0;
    this.#wasCutOff = true;
    return isFirstTry && this.request.isRead && !this.settled;
  }

  resolve(pdu: Buffer): void {
    this.#settle()?.replied(pdu);
  }

  reject(reason: unknown): void {
    this.#settle()?.failed(reason);
  }

  #settle(): Requester | undefined {
    const requester = this.#requester;
    this.#requester = undefined;
    return requester;
  }
}
