// A job's record is stored behind one line that names its owner:
//
//   {"format":1,"owner":"replica-7/12","writes":3}
//   {"version":1,"job":"events","state":{"cursor":4711}}
//
// Loading writes that line anew, and saving is a compare-and-swap. So once a replica has loaded a record, no
// earlier owner's save can succeed, however late it arrives.
import { createHash } from "node:crypto";
import * as z from "zod";
import { CancelledError, ConfigError } from "../base/errors.ts";
import { DamagedRecordError, decodeRecord as decodeJobRecord } from "../jobs/state/record.ts";
import { type StateStore, StateTakenError } from "../jobs/state/store.ts";
import type { WaitOptions } from "../time/abort.ts";
import { EngineError, type RecordKey, type Store, type Stored } from "./engines/store.ts";
import type { ClusterSettings } from "./options.ts";
import { decodeRecord, encodeRecord, isOfNewerFormat } from "./records/format.ts";

const MOST_ATTEMPTS = 5;
/** For each replica. An API server is shared with all else in its cluster, so it is asked for much less. */
const PACES = {
  etcd: { atOnce: 16, savesPerSecond: 100, rest: 1000 },
  kubernetes: { atOnce: 4, movesAtOnce: 16, savesPerSecond: 10, rest: 5000 },
};
const header = z.object({ owner: z.string() });

interface Ownership {
  readonly owner: string;
  version: string | undefined;
  /** Makes each write differ from the last, so that the engine gives it a new version. */
  writes: number;
}

/** Jobs' records in the cluster's engine, where they follow their jobs. */
export class ClusterStateStore implements StateStore {
  readonly pace: StateStore["pace"];
  readonly #owned = new Map<string, Ownership>();
  #loads = 0;

  constructor(
    private readonly store: Store,
    private readonly engine: ClusterSettings["engine"],
    private readonly replica: { readonly id: string; hasLease(): boolean },
  ) {
    this.pace = PACES[engine];
  }

  placeOf(job: string): string {
    return `the record of job "${job}" in ${this.engine}`;
  }

  async load(job: string, options: WaitOptions): Promise<string | undefined> {
    const ownership = { owner: `${this.replica.id}/${++this.#loads}`, version: undefined, writes: 0 };
    for (let attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
      const stored = await this.store.get(keyOf(job), options);
      // Checked after the read, so that the version is from a time when the job was still this replica's.
      if (!this.replica.hasLease()) throw new CancelledError("this replica has lost its lease");
      const { record } = this.#open(job, stored);
      if (!(await this.#put(job, record, Object.assign(ownership, { version: stored?.version }), options)))
        continue;
      this.#owned.set(job, ownership);
      return record || undefined;
    }
    throw new EngineError(`${this.placeOf(job)} keeps changing`);
  }

  async save(job: string, record: string, options: WaitOptions): Promise<void> {
    const ownership = this.#owned.get(job);
    for (let attempt = 0; ownership && attempt < MOST_ATTEMPTS; attempt++) {
      if (await this.#put(job, record, ownership, options)) return;
      // An earlier save that got no answer may have arrived after all, or someone deleted the record.
      const stored = await this.store.get(keyOf(job), options);
      if (stored ? this.#open(job, stored).owner !== ownership.owner : !this.replica.hasLease()) break;
      ownership.version = stored?.version;
    }
    throw new StateTakenError("another replica has the job");
  }

  release(job: string): void {
    this.#owned.delete(job);
  }

  async #put(job: string, record: string, ownership: Ownership, options: WaitOptions): Promise<boolean> {
    const value = `${encodeRecord({ owner: ownership.owner, writes: ++ownership.writes })}\n${record}`;
    const version = await this.store.put(keyOf(job), value, ownership.version, options);
    if (version !== undefined) ownership.version = version;
    return version !== undefined;
  }

  /** Throws if a newer Pollwright wrote it. A damaged record is passed on, so that a reset can replace it. */
  #open(job: string, stored: Stored | undefined): { owner: string | undefined; record: string } {
    const value = stored?.value ?? "";
    const [firstLine = ""] = value.split("\n", 1);
    if (isOfNewerFormat(firstLine))
      throw new ConfigError(`${this.placeOf(job)} has a newer format: upgrade Pollwright`);
    const owner = decodeRecord(header, firstLine)?.owner;
    const record = owner === undefined ? value : value.slice(firstLine.length + 1);
    try {
      decodeJobRecord(record, this.placeOf(job));
    } catch (error) {
      if (!(error instanceof DamagedRecordError)) throw error;
    }
    return { owner, record };
  }
}

function keyOf(job: string): RecordKey {
  return { kind: "state", id: createHash("sha256").update(job).digest("hex").slice(0, 32) };
}
