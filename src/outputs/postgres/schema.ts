// The tables, and the statements that use them. A change to either needs a new version, and a way up from this one.
import { createHash } from "node:crypto";

export const SCHEMA_VERSION = 1;

/** Workers that start together take turns. Once the tables are there, it needs no right to create any. */
export const CREATE = `do $$ begin
  perform pg_advisory_xact_lock(hashtext('pollwright_schema'));
  if to_regclass('pollwright_schema') is not null then return; end if;
  create table pollwright_schema (version integer primary key);
  insert into pollwright_schema values (${SCHEMA_VERSION});
  create table pollwright_series (
    id bigint primary key, job text not null, name text not null, labels jsonb not null, unit text);
  create table pollwright_samples (
    series_id bigint not null, time timestamptz not null, value double precision not null,
    primary key (series_id, time));
  create index on pollwright_samples using brin (time) with (autosummarize = on);
  create view readings as select time, job, name, labels, value, unit
    from pollwright_samples join pollwright_series on id = series_id where job <> '';
end $$`;

export const READ_VERSION = "select max(version) as version from pollwright_schema";

/** Takes the rows' ids, times and values, and the series that may be new. Another worker may have upgraded the tables. */
export const INSERT = `with schema as (${READ_VERSION}),
  series as (
    insert into pollwright_series (id, job, name, labels, unit)
    select * from jsonb_to_recordset($4) as given (id bigint, job text, name text, labels jsonb, unit text)
    where (select version from schema) = ${SCHEMA_VERSION} on conflict do nothing),
  samples as (
    insert into pollwright_samples (series_id, time, value)
    select * from unnest($1::bigint[], $2::timestamptz[], $3::float8[])
    where (select version from schema) = ${SCHEMA_VERSION} on conflict do nothing returning 1)
select version, (select count(*) from samples)::integer as added,
  (select count(*) from pollwright_series where id = any($1))::integer as known from schema`;

/** The rows, counted from 0, whose key has another value or none. */
export const FIND_OTHERS = `select (place - 1)::integer as row
from unnest($1::bigint[], $2::timestamptz[], $3::float8[]) with ordinality as given (id, time, value, place)
where value is distinct from
  (select value from pollwright_samples as stored where series_id = given.id and stored.time = given.time)`;

export interface SeriesRow {
  readonly job: string;
  readonly name: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly unit: string | null;
}

/** A hash, so that workers agree on it without asking. A new unit makes a new series, or old values would take it. */
export function seriesId({ job, name, labels, unit }: SeriesRow): bigint {
  const pairs = Object.entries(labels).sort(([one], [other]) => (one < other ? -1 : 1));
  return createHash("sha256")
    .update(JSON.stringify([job, name, pairs, unit]))
    .digest()
    .readBigInt64BE();
}

const TYPES = { bigint: 20, timestamptz: 1184, float8: 701 };
const HEADER = 20;
const ELEMENT = 12;
/** PostgreSQL counts microseconds from the start of 2000. */
const EPOCH = Date.UTC(2000, 0);

/** The three arrays of `INSERT` in PostgreSQL's binary form, which is exact, and quick for it to read. */
export class SampleArrays {
  readonly arrays: readonly [ids: Buffer, times: Buffer, values: Buffer];
  #at = HEADER;

  constructor(length: number) {
    const make = (type: number): Buffer => {
      // Each element starts with its size.
      const array = Buffer.alloc(HEADER + ELEMENT * length).fill("000000080000000000000000", HEADER, "hex");
      [1, 0, type, length, 1].forEach((field, at) => array.writeInt32BE(field, 4 * at));
      return array;
    };
    this.arrays = [make(TYPES.bigint), make(TYPES.timestamptz), make(TYPES.float8)];
  }

  push(id: bigint, time: number, value: number): void {
    const [ids, times, values] = this.arrays;
    ids.writeBigInt64BE(id, this.#at + 4);
    times.writeBigInt64BE(BigInt(Math.round((time - EPOCH) * 1000)), this.#at + 4);
    values.writeDoubleBE(value, this.#at + 4);
    this.#at += ELEMENT;
  }

  /** For the test kit's server. */
  static *read([ids, times, values]: SampleArrays["arrays"]): Generator<
    [id: bigint, time: number, value: number]
  > {
    for (let at = HEADER + 4; at < ids.length; at += ELEMENT)
      yield [
        ids.readBigInt64BE(at),
        Number(times.readBigInt64BE(at)) / 1000 + EPOCH,
        values.readDoubleBE(at),
      ];
  }
}
