import * as z from "zod";
import { decodeRecord, encodeRecord } from "./format.ts";

/** The 32-bit words that fit in a record, as base64. */
const MOST_WORDS = 46_000;
/** A replica may claim jobs until they fill this many words. The rest of its record lists those that it has handed over. */
export const MOST_CLAIMED_WORDS = 40_000;
const FIRST_OF_SET = 2 ** 31;
const OLDEST = 2 ** 32 - 1;

/** What a replica runs or is about to run, and where it stopped the jobs that it gave up. */
export interface Claims {
  readonly edition: number;
  /** Each key that is claimed, with all the keys of its job set. */
  readonly keys: ReadonlyMap<number, readonly number[]>;
  /** By a job's key: every slot up to this time is accounted for. */
  readonly served: ReadonlyMap<number, number>;
}

export const NO_CLAIMS: Claims = { edition: 0, keys: new Map(), served: new Map() };

const wordList = z.string().transform((text) => Buffer.from(text, "base64"));
// `units` is the stored name of the job sets.
const claims = z.object({ edition: z.number(), units: wordList, latest: z.number(), served: wordList });

/** `served` is oldest first, and its oldest entries are left out if there is no room. */
export function encodeClaims(
  edition: number,
  jobSets: Iterable<readonly number[]>,
  served: ReadonlyMap<number, number>,
): string {
  const claimed: number[] = [];
  for (const keys of jobSets) keys.forEach((key, at) => claimed.push(at === 0 ? FIRST_OF_SET + key : key));
  const room = Math.floor((MOST_WORDS - claimed.length) / 2);
  const kept = [...served].slice(Math.max(0, served.size - room));
  const latest = kept.reduce((most, [, time]) => Math.max(most, time), 0);
  const pairs: number[] = [];
  for (const [key, time] of kept) pairs.push(key, Math.min(latest - time, OLDEST));
  return encodeRecord({ edition, units: toBase64(claimed), latest, served: toBase64(pairs) });
}

/** In small steps, for `inSlices`. */
export function* decodeClaims(text: string): Generator<void, Claims | undefined> {
  const fields = decodeRecord(claims, text);
  if (!fields || fields.units.length % 4 !== 0 || fields.served.length % 8 !== 0) return undefined;
  const byKey = new Map<number, number[]>();
  const claimed = fields.units;
  for (let start = 0, end = 4; end <= claimed.length; end += 4) {
    if (end % 1024 === 0) yield;
    if (end < claimed.length && claimed.readUInt32BE(end) < FIRST_OF_SET) continue;
    // Made at its final length: an array that is pushed to reserves room for 17, and there are very many.
    const keys = new Array<number>((end - start) / 4);
    for (let at = 0; start < end; at++, start += 4) {
      const key = claimed.readUInt32BE(start) & (FIRST_OF_SET - 1);
      keys[at] = key;
      byKey.set(key, keys);
    }
  }
  const served = new Map<number, number>();
  for (let at = 0; at < fields.served.length; at += 8) {
    served.set(fields.served.readUInt32BE(at), fields.latest - fields.served.readUInt32BE(at + 4));
    if (at % 1024 === 0) yield;
  }
  return { edition: fields.edition, keys: byKey, served };
}

function toBase64(words: readonly number[]): string {
  const bytes = Buffer.alloc(4 * words.length);
  words.forEach((word, at) => bytes.writeUInt32BE(word, 4 * at));
  return bytes.toString("base64");
}
