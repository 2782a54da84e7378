/** Why a reading does not count as delivered, with what the user can do about it. */
export const LOSSES = {
  unconfirmed: "the receiver's answer does not say whether it stored them",
  refused: "the receiver refuses them for good",
  expired: "they are older than the receiver takes",
  future:
    "their time is over 10m ahead of the receiver's clock, and of this machine's, which has been set back",
  late: "their window had closed: give aggregate more grace",
  overflow: "the queues are full: mend the receiver, or raise --queue-limit",
  unsaved: "neither the disk nor the receiver takes them, and memory is full",
  damaged: "their part of the queue is damaged or missing",
} as const;

export type Loss = keyof typeof LOSSES;
export type Outcome = "delivered" | Loss;

/** Numbers of readings. */
export type Dropped = Partial<Record<Loss, number>>;
