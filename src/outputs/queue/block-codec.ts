// A segment numbers its series from 0, and describes each before its first row.
//
// A series record is Snappy-compressed JSON: [first number, [name, labels, kind, unit, help, job, staleAfter], ...].
// It is written twice, because to lose it would lose every later row of those series.
//
// A rows record is varints: start row, start readings, queuedAt, count. Then for each row:
//   varint   (step from the number after the last row's series, zigzagged) * 8 + 4 if the time differs + form
//   varint   step from the last row's time, zigzagged, if it differs
//   value    by form: float64, float32, zigzagged varint, or nothing for a withdrawal
import { compress, uncompress } from "snappyjs";
import type { ReadingKind } from "../../readings/reading.ts";
import { ByteReader, ByteWriter, unzigzag, zigzag } from "../bytes.ts";
import { frame, type QueueRecord, RecordKind } from "./record.ts";
import { type Block, describe, type QueuedSeries, Rows } from "./rows.ts";

const [FLOAT64, FLOAT32, INTEGER, WITHDRAWN] = [0, 1, 2, 3];
const NEW_TIME = 4;
const LARGEST_INTEGER = 2 ** 48;
const SERIES_RECORD_TEXT = 16 * 1024;
const ROWS_PER_STEP = 64;

type Description = [
  string,
  QueuedSeries["labels"],
  ReadingKind,
  string | null,
  string,
  string,
  number | null,
];

/** Writes the blocks of one segment. */
export class BlockEncoder {
  seriesCount = 0;
  readonly #numbers = new WeakMap<QueuedSeries, number>();
  readonly #writer = new ByteWriter();
  #undescribed = "";
  #described = 0;

  /** Adds a block's records to `records`, in brief steps. */
  *encode({ start, queuedAt, rows }: Block, records: Buffer[]): Generator<void> {
    const writer = this.#writer;
    writer.length = 0;
    for (const field of [start.row, start.readings, zigzag(queuedAt), rows.length]) writer.varint(field);
    let [lastNumber, lastTime] = [-1, queuedAt];
    for (let row = 0; row < rows.length; row++) {
      const series = rows.series[row] as QueuedSeries;
      const value = rows.values[row] as number;
      const time = rows.times[row] as number;
      const number = this.#numbers.get(series) ?? this.#add(series, records);
      const form = formOf(value);
      writer.varint(zigzag(number - lastNumber - 1) * 8 + (time === lastTime ? 0 : NEW_TIME) + form);
      if (time !== lastTime) writer.varint(zigzag(time - lastTime));
      if (form === FLOAT64) writer.float64(value);
      else if (form === FLOAT32) writer.float32(value);
      else if (form === INTEGER) writer.varint(zigzag(value));
      lastNumber = number;
      lastTime = time;
      if (row % ROWS_PER_STEP === ROWS_PER_STEP - 1) yield;
    }
    this.#describe(records);
    records.push(frame(RecordKind.rows, writer.written));
  }

  #add(series: QueuedSeries, records: Buffer[]): number {
    const { name, labels, kind, unit, help, jobName, staleAfter } = describe(series);
    this.#undescribed += `,${JSON.stringify([name, labels, kind, unit, help, jobName, staleAfter])}`;
    this.#numbers.set(series, this.seriesCount++);
    if (this.#undescribed.length >= SERIES_RECORD_TEXT) this.#describe(records);
    return this.seriesCount - 1;
  }

  #describe(records: Buffer[]): void {
    if (!this.#undescribed) return;
    const record = frame(
      RecordKind.series,
      compress(Buffer.from(`[${this.#described}${this.#undescribed}]`)),
    );
    records.push(record, record);
    [this.#undescribed, this.#described] = ["", this.seriesCount];
  }
}

function formOf(value: number): number {
  if (Number.isNaN(value)) return WITHDRAWN;
  if (Number.isInteger(value) && Math.abs(value) < LARGEST_INTEGER && !Object.is(value, -0)) return INTEGER;
  return Math.fround(value) === value ? FLOAT32 : FLOAT64;
}

/** Reads the records of one segment, in order. */
export class BlockDecoder {
  readonly #series: (QueuedSeries | undefined)[] = [];
  #lastDescription: Buffer | undefined;

  /** Gives nothing for a series record, a block that ends by `fromRow`, or one whose series were lost. */
  decode({ kind, payload }: QueueRecord, fromRow: number): Block | undefined {
    if (kind === RecordKind.series) this.#learn(payload);
    if (kind !== RecordKind.rows) return undefined;
    const reader = new ByteReader(payload);
    const start = { row: reader.varint(), readings: reader.varint() };
    const [queuedAt, count] = [unzigzag(reader.varint()), reader.varint()];
    if (start.row + count <= fromRow) return undefined;
    const rows = new Rows();
    let [number, time] = [-1, queuedAt];
    while (rows.length < count) {
      const head = reader.varint();
      number += unzigzag(Math.floor(head / 8)) + 1;
      if (head & NEW_TIME) time += unzigzag(reader.varint());
      const series = this.#series[number];
      if (!series) return undefined;
      rows.push(series, valueOf(head & 3, reader), time);
    }
    return { start, queuedAt, rows };
  }

  #learn(payload: Buffer): void {
    if (this.#lastDescription?.equals(payload)) return;
    this.#lastDescription = Buffer.from(payload);
    const [first, ...descriptions] = JSON.parse(String(uncompress(payload))) as [number, ...Description[]];
    for (const [at, [name, labels, kind, unit, help, jobName, staleAfter]] of descriptions.entries()) {
      this.#series[first + at] = {
        name,
        labels: Object.freeze(labels),
        kind,
        unit: unit ?? undefined,
        help,
        jobName,
        staleAfter: staleAfter ?? Infinity,
      };
    }
  }
}

function valueOf(form: number, reader: ByteReader): number {
  if (form === FLOAT64) return reader.float64();
  if (form === FLOAT32) return reader.float32();
  return form === INTEGER ? unzigzag(reader.varint()) : NaN;
}
