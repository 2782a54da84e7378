// The protobuf of Remote Write 1.0:
//   WriteRequest { repeated TimeSeries = 1 }     TimeSeries { repeated Label = 1; repeated Sample = 2 }
//   Label { string name = 1; string value = 2 }  Sample { double value = 1; int64 timestamp = 2 }
import { compress } from "snappyjs";
import { ByteWriter, varintLength } from "../bytes.ts";
import type { QueuedSeries, Rows } from "../queue/rows.ts";

const [FIELD_1, FIELD_2, DOUBLE_1, VARINT_2] = [0x0a, 0x12, 0x09, 0x10];
/** A NaN with these very bits. As a JavaScript number it would become a plain NaN. */
const STALE_MARKER = Buffer.from("020000000000f07f", "hex");
/** Compressed in one step. */
const PIECE = 16 * 1024;
const ROWS_PER_STEP = 256;

/** A series as the receiver knows it. */
export class RemoteSeries {
  /** As latin1 text, which takes a third of a small Buffer's memory. */
  readonly labelBytes: string;
  /** The request that last took a row of it, and that row. */
  request = 0;
  lastRow = 0;

  constructor(name: string, labels: Readonly<Record<string, string>>) {
    const all: Record<string, string> = { __name__: name, ...labels };
    labelWriter.length = 0;
    for (const label of Object.keys(all).sort()) {
      const texts = [Buffer.from(label), Buffer.from(all[label] as string)] as const;
      labelWriter.byte(FIELD_1);
      labelWriter.varint(fieldLength(texts[0].length) + fieldLength(texts[1].length));
      writeField(labelWriter, FIELD_1, texts[0]);
      writeField(labelWriter, FIELD_2, texts[1]);
    }
    this.labelBytes = labelWriter.written.toString("latin1");
  }
}

const labelWriter = new ByteWriter();

/** Makes the compressed bodies of requests. The rows of each series must be in order of time. */
export class WriteRequestEncoder {
  #requests = 0;

  constructor(private readonly remoteOf: (series: QueuedSeries) => RemoteSeries) {}

  /** Adds the body's parts to `parts`, in brief steps. */
  *encode(rows: Rows, parts: Buffer[]): Generator<void> {
    const request = ++this.#requests;
    // For each row, the next of its series, or -1.
    const nextRows = new Int32Array(rows.length).fill(-1);
    const [members, firstRows]: [RemoteSeries[], number[]] = [[], []];
    for (let row = 0; row < rows.length; row++) {
      const series = this.remoteOf(rows.series[row] as QueuedSeries);
      if (series.request === request) nextRows[series.lastRow] = row;
      else {
        series.request = request;
        firstRows.push(row);
        members.push(series);
      }
      series.lastRow = row;
      if (row % ROWS_PER_STEP === 0) yield;
    }

    // A Snappy block is its length, and then elements that only look back. So pieces can be joined.
    const writer = new ByteWriter();
    let total = 0;
    for (let member = 0; member < members.length; member++) {
      writeSeries(writer, members[member] as RemoteSeries, rows, firstRows[member] as number, nextRows);
      if (writer.length < PIECE && member < members.length - 1) continue;
      for (let at = 0; at < writer.length; at += 2 * PIECE) {
        const piece = writer.written.subarray(at, at + 2 * PIECE);
        parts.push(compress(piece).subarray(varintLength(piece.length)));
        yield;
      }
      total += writer.length;
      writer.length = 0;
    }
    writer.varint(total);
    parts.unshift(Buffer.from(writer.written));
  }
}

function writeSeries(
  writer: ByteWriter,
  { labelBytes }: RemoteSeries,
  { values, times }: Rows,
  first: number,
  nextRows: Int32Array,
): void {
  let length = labelBytes.length;
  for (let row = first; row >= 0; row = nextRows[row] as number)
    length += 2 + sampleLength(times[row] as number);
  writer.byte(FIELD_1);
  writer.varint(length);
  writer.latin1(labelBytes);
  for (let row = first; row >= 0; row = nextRows[row] as number) {
    writer.byte(FIELD_2);
    writer.byte(sampleLength(times[row] as number));
    writer.byte(DOUBLE_1);
    if (Number.isNaN(values[row])) writer.bytes(STALE_MARKER);
    else writer.float64(values[row] as number);
    writer.byte(VARINT_2);
    writer.varint(Math.max(0, times[row] as number));
  }
}

function sampleLength(time: number): number {
  return 10 + varintLength(time);
}

function fieldLength(length: number): number {
  return 1 + varintLength(length) + length;
}

function writeField(writer: ByteWriter, tag: number, bytes: Buffer): void {
  writer.byte(tag);
  writer.varint(bytes.length);
  writer.bytes(bytes);
}
