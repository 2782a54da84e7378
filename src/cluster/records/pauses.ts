import * as z from "zod";
import { decodeRecord, encodeRecord } from "./format.ts";

const pauses = z.object({ jobs: z.array(z.string()) });

export function encodePauses(jobs: Iterable<string>): string {
  return encodeRecord({ jobs: [...jobs] });
}

/** The names of the paused jobs. */
export function decodePauses(text: string): string[] | undefined {
  return decodeRecord(pauses, text)?.jobs;
}
