import { ConfigError } from "../../base/errors.ts";
import { isRecord } from "../../base/options.ts";
import { decodeText } from "../../base/text.ts";
import type { Keys, State } from "./value.ts";

const VERSION = 1;

/** All that is stored for one job. */
export interface JobRecord {
  readonly state?: State | undefined;
  /** Those of the first value that `state` grew from. */
  readonly keys?: Keys | undefined;
  /** For `catchUp`: every slot of this schedule up to this epoch time has been dealt with. */
  readonly served?: { readonly schedule: string; readonly until: number } | undefined;
}

/** A reset may replace it, unlike a record of a newer version. */
export class DamagedRecordError extends ConfigError {}

export function encodeRecord(job: string, record: JobRecord): string {
  return `${JSON.stringify({ version: VERSION, job, ...record })}\n`;
}

/** `place` says where it is stored. */
export function decodeRecord(stored: string | Uint8Array, place: string): JobRecord {
  const { version, state, keys, served } = parse(typeof stored === "string" ? stored : decodeText(stored));
  if (typeof version === "number" && version > VERSION) {
    throw new ConfigError(
      `${place} has format ${version}, and this Pollwright knows only ${VERSION}: upgrade Pollwright`,
    );
  }
  const objects = [state, keys, served].every((field) => field === undefined || isRecord(field));
  if (version === VERSION && objects && (!served || Number.isFinite(served.until)))
    return { state, keys, served };
  throw new DamagedRecordError(
    `${place} is damaged: restore it, or start afresh with "pollwright state NAME --reset"`,
  );
}

function parse(text: string): JobRecord & { version?: unknown } {
  try {
    return (JSON.parse(text) as JobRecord | null) ?? {};
  } catch {
    return {};
  }
}
