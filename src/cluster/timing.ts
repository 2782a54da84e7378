/** Clocks that differ by less than this never make a slot run twice. */
export const LARGEST_SKEW = 60_000;

/** Every period of the protocol, in milliseconds. All follow from the lease duration. */
export interface Timing {
  /** How long a record must stay unchanged before others take its jobs. */
  readonly lease: number;
  /** How long after sending a renewal a replica may start runs. The rest of the lease is for closing. */
  readonly validity: number;
  readonly renewal: number;
  readonly poll: number;
  /** The poll while jobs are moving. It must leave a move well under a second. */
  readonly quickPoll: number;
  readonly requestTimeout: number;
  /** How long the last slots served stay on record. By then they are past on every replica's clock. */
  readonly retention: number;
}

export function timingFor(lease: number): Timing {
  return {
    lease,
    validity: 0.8 * lease,
    renewal: Math.min(2000, lease / 5),
    poll: Math.min(1000, lease / 5),
    quickPoll: 150,
    requestTimeout: Math.min(5000, Math.max(1000, lease / 4)),
    retention: 2 * LARGEST_SKEW + lease,
  };
}
