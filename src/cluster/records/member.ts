import * as z from "zod";
import { decodeRecord } from "./format.ts";

// Loose, so that marking a record as expired keeps the fields of a later release.
const member = z.looseObject({
  /** `expired` is written by another replica, and the rest by the member itself. */
  state: z.enum(["active", "leaving", "left", "expired"]),
  lease: z.number().positive(),
  /** Counts the writes, because Kubernetes keeps the version when an update changes nothing. */
  beat: z.number(),
  /** The member's wall clock at the write. */
  at: z.number(),
  /** It runs no slot later than this without writing again. */
  until: z.number(),
  /** Members with the same digest have the same jobs on the same devices. */
  layout: z.string(),
  /** The edition of its claims record, or 0 before it has one. */
  claims: z.number(),
  url: z
    .url({ protocol: /^https?$/ })
    .optional()
    .catch(undefined),
});

/** What a replica writes at each renewal. Its size does not depend on the jobs. */
export type Member = z.infer<typeof member>;

export function decodeMember(text: string): Member | undefined {
  return decodeRecord(member, text);
}

export function isLive({ state }: Member): boolean {
  return state === "active" || state === "leaving";
}
