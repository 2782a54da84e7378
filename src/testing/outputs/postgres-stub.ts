import type { Duplex } from "node:stream";
import type { Wire } from "../../net/network.ts";
import { INSERT, SampleArrays, SCHEMA_VERSION, type SeriesRow } from "../../outputs/postgres/schema.ts";

export interface StubRow extends SeriesRow {
  /** In epoch milliseconds. */
  readonly time: number;
  readonly value: number;
}

const int16 = (value: number): Buffer => Buffer.of(value >> 8, value);
const int32 = (value: number): Buffer => Buffer.concat([int16(value >> 16), int16(value)]);
const READY = message("Z", "I");
const INTEGER = 23;

/** A database for `testWorker`'s network. It lets anyone in, and knows only the statements of `postgres()`. */
export class PostgresStub {
  readonly #series = new Map<bigint, SeriesRow>();
  readonly #samples = new Map<string, StubRow>();

  /** What the view `readings` has, in the order it came. */
  get readings(): StubRow[] {
    return [...this.#samples.values()].filter(({ job }) => job !== "");
  }

  /** Called by the network for each connection. */
  acceptWire({ stream }: Wire): void {
    let statement = "";
    let parameters: Buffer[] = [];
    onMessages(stream, (type, body) => {
      if (type === "") stream.write(Buffer.concat([message("R", int32(0)), READY]));
      else if (type === "Q") stream.write(result(["version"], [[SCHEMA_VERSION]]));
      else if (type === "P") statement = String(body).split("\0")[1] ?? "";
      else if (type === "B") parameters = parametersOf(body);
      else if (type === "S") this.#execute(statement, parameters, stream);
    });
    stream.on("end", () => stream.end()).on("error", () => {});
  }

  /** @internal Our tests put faults here. `store` gives the answer. */
  protected insert(_rows: readonly StubRow[], store: () => Buffer, stream: Duplex): void {
    stream.write(store());
  }

  /** @internal */
  protected error(code: string, text: string): Buffer {
    return Buffer.concat([message("E", `SERROR\0C${code}\0M${text}\0nrule\0\0`), READY]);
  }

  #execute(statement: string, [ids, times, values, json]: Buffer[], stream: Duplex): void {
    for (const { id, ...series } of JSON.parse(String(json ?? "[]")) as (SeriesRow & { id: string })[])
      this.#series.set(BigInt(id), series);
    const samples = [...SampleArrays.read([ids, times, values] as [Buffer, Buffer, Buffer])].map(
      ([id, time, value]) =>
        [`${id} ${time}`, { ...(this.#series.get(id) as SeriesRow), time, value }] as const,
    );
    if (statement !== INSERT) {
      const others = samples.flatMap(([key, { value }], at) =>
        this.#samples.get(key)?.value === value ? [] : [[at]],
      );
      return void stream.write(result(["row"], others));
    }
    const store = (): Buffer => {
      const added = samples.filter(([key, row]) => !this.#samples.has(key) && this.#samples.set(key, row));
      return result(["version", "added", "known"], [[SCHEMA_VERSION, added.length, this.#series.size]]);
    };
    this.insert(
      samples.map(([, row]) => row),
      store,
      stream,
    );
  }
}

/** The first message has no type. */
function onMessages(stream: Duplex, handle: (type: string, body: Buffer) => void): void {
  let [unread, typeLength] = [Buffer.alloc(0), 0];
  stream.on("data", (data: Buffer) => {
    for (unread = Buffer.concat([unread, data]); unread.length >= typeLength + 4; typeLength = 1) {
      const end = typeLength + unread.readInt32BE(typeLength);
      if (unread.length < end) return;
      handle(unread.toString("latin1", 0, typeLength), unread.subarray(typeLength + 4, end));
      unread = unread.subarray(end);
    }
  });
}

/** Of a Bind message with no names in it. */
function parametersOf(body: Buffer): Buffer[] {
  let at = 6 + 2 * body.readInt16BE(2);
  return Array.from({ length: body.readInt16BE(at - 2) }, () =>
    body.subarray(at + 4, (at += 4 + body.readInt32BE(at))),
  );
}

function message(type: string, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from(type), int32(body.length + 4), body]);
}

function result(columns: readonly string[], rows: readonly number[][]): Buffer {
  const fields = columns.flatMap((name) => [`${name}\0`, Buffer.alloc(6), int32(INTEGER), Buffer.alloc(8)]);
  const cellsOf = (row: number[]): (Buffer | string)[] =>
    row.map(String).flatMap((text) => [int32(text.length), text]);
  return Buffer.concat([
    message("T", int16(columns.length), ...fields),
    ...rows.map((row) => message("D", int16(row.length), ...cellsOf(row))),
    message("C", "SELECT\0"),
    READY,
  ]);
}
