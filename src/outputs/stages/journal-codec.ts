// The file of an output's windows, format 1. It is a row of the queue's records (../queue/record.ts), of two kinds.
//
// An `events` record is a JSON array of events, with numbers that JSON lacks as { "number": "NaN" }. The file
// starts with a snapshot: `marks`, a `state` for each series, and a `closed` for each row that is not yet queued.
// Each later event is a call of `Windows`.
//
// A `readings` record has for each reading:
//   varint    its series' id * 4, + 2 if the counter was reset, + 1 if it has its own time
//   varint    step from the last reading's time, or from 0, zigzagged
//   float64   value
import { ConfigError } from "../../base/errors.ts";
import type { Jump } from "../../readings/reading.ts";
import { ByteReader, ByteWriter, unzigzag, zigzag } from "../bytes.ts";
import { frame, RecordKind, RecordParser } from "../queue/record.ts";
import { describe, type QueuedSeries } from "../queue/rows.ts";
import { type Marks, type Window, type WindowedSeries, Windows } from "./windows.ts";

const VERSION = 1;
const [OWN_TIME, RESET] = [1, 2];
const LONGEST_RECORD = 64 * 1024;
const READINGS_PER_STEP = 512;

export type Event =
  | ["marks", version: number, Marks]
  | ["state", WindowedSeries]
  | ["closed", id: number, QueuedSeries, Window | number]
  | ["learn", QueuedSeries]
  | ["fall", id: number, time: number, Jump]
  | ["close", until: number, holds: Marks["holds"]]
  | ["move", job: string, at: number, end: number | null]
  | ["abandon", now: number]
  | ["resize", every: number, now: number]
  /** This many closed windows are in the queue. */
  | ["queued", count: number];

const replacer = (_: string, value: unknown): unknown =>
  typeof value === "number" && !Number.isFinite(value) ? { number: String(value) } : value;
/** Labels are text, so one named `number` is told apart by its place. */
const reviver = (key: string, value: unknown): unknown => {
  const { number } = (key === "labels" ? {} : (value ?? {})) as { number?: unknown };
  return typeof number === "string" ? Number(number) : value;
};

/** Gathers events and readings into records, in their order. */
export class JournalEncoder {
  /** Of the records that wait to be taken, in bytes. */
  size = 0;
  #records: Buffer[] = [];
  #events = "";
  readonly #readings = new ByteWriter();
  #lastTime = 0;

  event(event: Event): void {
    if (this.#readings.length > 0 || this.#events.length > LONGEST_RECORD) this.#seal();
    this.#events += `,${JSON.stringify(event, replacer)}`;
  }

  reading({ id }: WindowedSeries, value: number, time: number, hasOwnTime: boolean, isReset: boolean): void {
    if (this.#events || this.#readings.length > LONGEST_RECORD) this.#seal();
    this.#readings.varint(4 * id + (isReset ? RESET : 0) + (hasOwnTime ? OWN_TIME : 0));
    this.#readings.varint(zigzag(time - this.#lastTime));
    this.#readings.float64(value);
    this.#lastTime = time;
  }

  *snapshot(windows: Windows): Generator<void> {
    const { moves, ...marks } = windows.marks;
    this.event(["marks", VERSION, { ...marks, moves: {} }]);
    for (const [job, { at, ends }] of Object.entries(moves))
      for (const end of [null, ...ends]) yield this.event(["move", job, at, end]);
    for (const series of windows.series.values()) yield this.event(["state", series]);
    for (const { series, description, window } of windows.closed)
      yield this.event(["closed", series.id, description, window]);
  }

  take(): Buffer {
    this.#seal();
    this.size = 0;
    return Buffer.concat(this.#records.splice(0));
  }

  #seal(): void {
    const record = this.#events
      ? frame(RecordKind.events, Buffer.from(`[${this.#events.slice(1)}]`))
      : this.#readings.length > 0 && frame(RecordKind.readings, this.#readings.written);
    if (record) this.size += (this.#records.push(record), record.length);
    [this.#events, this.#readings.length, this.#lastTime] = ["", 0, 0];
  }
}

/** Plays a file into `windows`, in brief steps. Gives false if it stopped at damage. A torn end is none. */
export function* replay(bytes: Buffer, path: string, windows: Windows): Generator<void, boolean> {
  const parser = new RecordParser(path);
  const byId = new Map<number, WindowedSeries>();
  parser.feed(bytes);
  for (let record; (record = parser.next(true));) {
    if (parser.damaged > 0) return false;
    if (record.kind === RecordKind.readings) yield* replayReadings(record.payload, windows, byId);
    else
      for (const event of JSON.parse(String(record.payload), reviver) as Event[])
        yield* apply(event, path, windows, byId);
  }
  return parser.damaged < bytes.length;
}

function* replayReadings(
  payload: Buffer,
  windows: Windows,
  byId: ReadonlyMap<number, WindowedSeries>,
): Generator<void> {
  const reader = new ByteReader(payload);
  for (let [time, count] = [0, 1]; !reader.isAtEnd; count++) {
    const head = reader.varint();
    time += unzigzag(reader.varint());
    const [series, value] = [byId.get(Math.floor(head / 4)), reader.float64()];
    if (series) windows.add(series, value, time, (head & OWN_TIME) > 0, (head & RESET) > 0);
    if (count % READINGS_PER_STEP === 0) yield;
  }
}

function* apply(
  event: Event,
  path: string,
  windows: Windows,
  byId: Map<number, WindowedSeries>,
): Generator<void> {
  const keep = (series: WindowedSeries): unknown => byId.set(series.id, series);
  switch (event[0]) {
    case "marks":
      if (event[1] > VERSION)
        throw new ConfigError(
          `${path} has format ${event[1]}, from a newer Pollwright: run that version, or delete it`,
        );
      windows.marks = event[2];
      break;
    case "state":
      keep(Object.assign(event[1], { description: describe(event[1].description) }));
      windows.series.set(event[1].key, event[1]);
      break;
    case "closed":
      windows.closed.push({
        series: byId.get(event[1]) ?? windows.learn(event[2]),
        description: event[2],
        window: event[3],
      });
      break;
    case "learn":
      keep(windows.learn(event[1]));
      break;
    case "fall":
      if (byId.has(event[1])) windows.excuseFall(byId.get(event[1]) as WindowedSeries, event[2], event[3]);
      break;
    case "close":
      yield* windows.close(event[1], event[2]);
      break;
    case "move":
      windows.move(event[1], event[2], event[3] ?? undefined);
      break;
    case "abandon":
      windows.abandon(event[1]);
      break;
    case "resize":
      windows.resize(event[1], event[2]);
      break;
    case "queued":
      windows.closed.splice(0, event[1]);
  }
  yield;
}
