// A poll walks the columns, then the columns that label them if those are due, and then gets the scalars and
// sysUpTime. Uptime comes last, so a restart at any moment is seen before anything is exported, and all is read again.
import type { DriverPoint, Labels, PointValue, Row, Sink } from "../../../points/index.ts";
import type { Abortable } from "../../../reactor/index.ts";
import type { Client } from "../client/client.ts";
import { walk } from "../client/walk.ts";
import { SnmpError } from "../errors.ts";
import { textOf } from "../mib/display.ts";
import { type Oid, SYS_UPTIME } from "../wire/oid.ts";
import type { SnmpType, Varbind } from "../wire/varbind.ts";
import type { SnmpPlan } from "./plan.ts";
import { PROFILES } from "./profiles.ts";
import { type Cells, labelsOf, lookupsOf, type RowScheme, type Source } from "./rows.ts";
import { type Address, faultOf, typedPoint, valueOf } from "./typing.ts";
import { Uptime } from "./uptime.ts";

/** In version 1, each OID that a device lacks costs a request. So it is left alone for this long. */
const LACKING_FOR = 60_000;
const UPTIME = { oid: SYS_UPTIME, key: SYS_UPTIME.join(".") };
const LACKING = { why: "the device lacks it" };
const LOST_WIDTH = "the device has lost its 64-bit counter, and the 32-bit one would pass for a reset";
const OID_HINT = ": a scalar's OID ends in .0, and a column's in .*";

type Point = DriverPoint<Address>;

interface Column {
  readonly varbinds: readonly Varbind[];
  /** Each varbind's index. */
  readonly indexes: readonly string[];
  readonly error: SnmpError | undefined;
}

interface Table {
  readonly rows: Row[];
  /** That of the first value. */
  readonly type: SnmpType | undefined;
  readonly isEmpty: boolean;
}

/** What one pass has read, by OID. */
interface Harvest {
  readonly columns: ReadonlyMap<string, Column>;
  readonly scalars: ReadonlyMap<string, Varbind | SnmpError>;
}

/** One job's knowledge of its device. */
export class Poller {
  readonly #uptime = new Uptime();
  #restarts = 0;
  #labelsDueAt = -Infinity;
  #lookups = new Map<string, Cells | SnmpError>();
  readonly #labels = new Map<RowScheme, Map<string, Labels | null>>();
  /** Each column's indexes, as one text. A change may mean that rows have been renumbered. */
  readonly #rowsSeen = new Map<string, string>();
  /** A profile's columns that gave nothing. They are tried again with the labels. */
  readonly #idle = new Set<Source>();
  /** By point, the rows that have had a 64-bit counter since the last restart. */
  readonly #wideRows = new Map<Point, Set<string>>();
  readonly #lackingUntil = new Map<string, number>();
  /** How each point was last exported, and how many restarts there had been by then. */
  readonly #exported = new Map<Point, { readonly as: Point; readonly restarts: number }>();

  constructor(private readonly plan: SnmpPlan) {}

  async poll(out: Sink<Address>, client: Client, signal: Abortable): Promise<void> {
    const { name } = client.channel.target;
    let { due } = out;
    let harvest = await this.#read(client, due, signal);
    // A restart outdates the points with an `every` too.
    harvest ??= await this.#read(client, (due = this.plan.points), signal);
    if (!harvest) throw new SnmpError("restarting", `${name} restarted twice in one poll, by its sysUpTime`);
    for (const point of due) {
      if (point.address.rows) this.#exportColumn(point, point.address.rows, harvest, out);
      else this.#exportScalar(point, harvest, out);
    }
    for (const profile of this.plan.profiles) {
      const names = Object.keys(PROFILES[profile]);
      if (names.some((name) => out.values[name] !== null)) continue;
      const first = this.plan.points.find((point) => point.name === names[0]) as Point;
      out.warn(first, "has no value", `the device shows nothing of the profile "${profile}"`);
    }
  }

  /** Nothing if the device has restarted. */
  async #read(client: Client, due: readonly Point[], signal: Abortable): Promise<Harvest | undefined> {
    const { clock } = client.channel.reactor;
    const isSurvey = clock.now() >= this.#labelsDueAt;
    if (isSurvey) this.#idle.clear();
    const wanted = due.flatMap(columnsOf).filter((source) => !this.#idle.has(source));
    const columns = await walkColumns(client, wanted, signal);
    for (const [key, { indexes, error }] of columns) {
      if (error) continue;
      const rows = indexes.join();
      const before = this.#rowsSeen.get(key);
      if (before === rows) continue;
      if (before !== undefined) this.#labelsDueAt = -Infinity;
      this.#rowsSeen.set(key, rows);
    }
    if (isSurvey || this.#labelsDueAt === -Infinity) await this.#readLabels(client, isSurvey, signal);

    const singles = due.flatMap(({ address }) => (address.rows ? [] : address.sources));
    const askedAt = clock.now();
    const scalars = await this.#getScalars(client, [...singles, UPTIME], signal);
    const uptime = scalars.get(UPTIME.key);
    const ticks = uptime instanceof SnmpError ? undefined : uptime?.value;
    if (typeof ticks !== "number" || !this.#uptime.showsRestart(ticks, askedAt, clock.now()))
      return { columns, scalars };
    this.#restarts++;
    this.#labelsDueAt = -Infinity;
    this.#lackingUntil.clear();
    this.#wideRows.clear();
    return undefined;
  }

  async #readLabels(client: Client, isSurvey: boolean, signal: Abortable): Promise<void> {
    const schemes = new Set(this.plan.points.flatMap(({ address }) => address.rows ?? []));
    const columns = [...(await walkColumns(client, [...schemes].flatMap(lookupsOf).flat(), signal))];
    this.#lookups = new Map(columns.map(([key, column]) => [key, column.error ?? cellsOf(column)]));
    this.#labels.clear();
    // New rows may be in columns that were idle, so the next poll looks at those too.
    const isSettled = (isSurvey || this.#idle.size === 0) && columns.every(([, { error }]) => !error);
    if (isSettled) this.#labelsDueAt = client.channel.reactor.clock.now() + this.plan.labelsEvery;
  }

  async #getScalars(
    client: Client,
    sources: readonly Pick<Source, "oid" | "key">[],
    signal: Abortable,
  ): Promise<Harvest["scalars"]> {
    const now = client.channel.reactor.clock.now();
    const asked = sources.filter(({ key }) => now >= (this.#lackingUntil.get(key) ?? now));
    const oids = new Map(asked.map(({ key, oid }) => [key, oid]));
    // Something must be asked, or a device that has gone would pass for one that lacks everything.
    const results = await client.get(oids.size > 0 ? [...oids.values()] : [SYS_UPTIME], signal);
    const scalars = new Map([...oids.keys()].map((key, at) => [key, results[at] as Varbind | SnmpError]));
    for (const [key, result] of client.settings.version === "1" ? scalars : [])
      if (!(result instanceof SnmpError) && result.type === "noSuchObject")
        this.#lackingUntil.set(key, now + LACKING_FOR);
    return scalars;
  }

  #exportScalar(point: Point, { scalars }: Harvest, out: Sink<Address>): void {
    const { sources, recipe } = point.address;
    const [source] = sources;
    const result = scalars.get(source.key) ?? { oid: source.oid, type: "noSuchObject", value: null };
    if (result instanceof SnmpError) return out.missing(this.#asBefore(point), result.message);
    const fault = faultOf(result, source);
    if (fault) return out.missing(this.#asBefore(point), fault);
    if (result.value === null) {
      if (recipe) return out.value(this.#asBefore(point), null, LACKING);
      const hint = source.syntax || source.oid.at(-1) === 0 ? "" : OID_HINT;
      return out.missing(this.#asBefore(point), `the device has no such value (${result.type})${hint}`);
    }
    const { as, reset } = this.#begin(point, result.type, out);
    const raw = out.isWatched ? textOf(result.value, undefined) : undefined;
    out.value(as, valueOf(result, point.address), { reset, raw });
    bigintToText(out.values, point.name);
  }

  #exportColumn(point: Point, scheme: RowScheme, harvest: Harvest, out: Sink<Address>): void {
    const lookups = lookupsOf(scheme);
    const error = [
      ...columnsOf(point).map(({ key }) => harvest.columns.get(key)?.error),
      ...lookups.flat().map(({ key }) => this.#lookups.get(key)),
    ].find((each) => each instanceof SnmpError);
    if (error) return out.missing(this.#asBefore(point), error.message);

    const { rows, type, isEmpty } = this.#rowsOf(point, scheme, harvest, out);
    const [blank] = lookups.find((lookup) => lookup.every((each) => this.#cellsOf(each).size === 0)) ?? [];
    if (blank && !isEmpty)
      out.warn(point, "lacks a column for labelBy or where", `the device shows nothing below ${blank.key}`);
    if (point.address.recipe && rows.length === 0) return out.value(this.#asBefore(point), null, LACKING);
    if (isEmpty) out.warn(point, "has no rows", "the device shows nothing below that OID");
    const { as, reset } = type ? this.#begin(point, type, out) : { as: this.#asBefore(point), reset: false };
    if (reset) for (const row of rows) row.reset = true;
    out.rows(as, rows);
    for (const { key = "", value } of rows)
      if (typeof value === "bigint") bigintToText(out.values[point.name] as Record<string, unknown>, key);
  }

  /** Each row comes from the first of the point's columns that has it. `isEmpty` is from before `where`. */
  #rowsOf(point: Point, scheme: RowScheme, { columns }: Harvest, out: Sink<Address>): Table {
    const { sources, recipe, times } = point.address;
    const factors = times && cellsOf(columns.get(times.key));
    const taken = new Set<string>();
    const wide = this.#wideRows.get(point) ?? new Set<string>();
    const rows: Row[] = [];
    let type: SnmpType | undefined;
    for (const [place, source] of sources.entries()) {
      const { varbinds = [], indexes = [] } = columns.get(source.key) ?? {};
      const takenBefore = taken.size;
      varbinds.forEach((varbind, at) => {
        const key = indexes[at] as string;
        if (taken.has(key) || recipe?.skips?.includes(varbind.value)) return;
        taken.add(key);
        const labels = this.#labelsOf(scheme, key, varbind.oid, source);
        if (!labels) return;
        if (recipe && varbind.type === "Counter64" && place === 0) wide.add(key);
        const fault = place > 0 && wide.has(key) ? LOST_WIDTH : faultOf(varbind, source, type);
        if (fault) out.warn(point, "leaves out a row", `at ${key}, ${fault}`);
        let value = fault ? null : valueOf(varbind, point.address, place);
        if (factors) value = product(value, factors.get(key));
        if (value !== null) type ??= varbind.type;
        rows.push({ key, labels, value, reset: false });
      });
      if (recipe && taken.size === takenBefore && (place > 0 || wide.size === 0)) this.#idle.add(source);
    }
    if (sources.every(({ key }) => columns.has(key)))
      for (const key of wide) if (!taken.has(key)) wide.delete(key);
    if (wide.size > 0) this.#wideRows.set(point, wide);
    return { rows, type, isEmpty: taken.size === 0 };
  }

  readonly #cellsOf = ({ key }: Source): Cells => this.#lookups.get(key) as Cells;

  #labelsOf(scheme: RowScheme, key: string, oid: Oid, column: Source): Labels | null {
    const known = this.#labels.get(scheme) ?? new Map<string, Labels | null>();
    let labels = known.get(key);
    if (labels !== undefined) return labels;
    labels = labelsOf(scheme, oid.slice(column.oid.length), this.#cellsOf);
    this.#labels.set(scheme, known.set(key, labels));
    return labels;
  }

  #asBefore(point: Point): Point {
    return this.#exported.get(point)?.as ?? point;
  }

  /** How to export a point now, and whether the device has restarted since its last value. */
  #begin(point: Point, type: SnmpType, out: Sink<Address>): { as: Point; reset: boolean } {
    const as = typedPoint(point, type, this.plan.prefix);
    const before = this.#exported.get(point);
    // A counter that has changed its width has started again too.
    const reset = before !== undefined && (before.as !== as || before.restarts !== this.#restarts);
    if (before && before.as !== as) out.value(before.as, null);
    if (!before || reset) this.#exported.set(point, { as, restarts: this.#restarts });
    return { as, reset };
  }
}

async function walkColumns(
  client: Client,
  sources: readonly Source[],
  signal: Abortable,
): Promise<Map<string, Column>> {
  const roots = new Map(sources.map(({ key, oid }) => [key, oid]));
  const subtrees = await walk(client, [...roots.values()], signal);
  const keys = [...roots.keys()];
  return new Map(
    subtrees.map(({ root: { length }, varbinds, error }, at) => {
      const indexes = varbinds.map(({ oid }) =>
        oid.length === length + 1 ? String(oid[length]) : oid.slice(length).join("."),
      );
      return [keys[at] as string, { varbinds, indexes, error }];
    }),
  );
}

/** Strings are copied, so that they do not keep their whole replies in memory. */
function cellsOf(column: Column | undefined): Cells {
  return new Map(
    column?.varbinds.map(({ value }, at) => [
      column.indexes[at] as string,
      Buffer.isBuffer(value) ? Buffer.from(value) : value,
    ]),
  );
}

function columnsOf({ address: { rows, sources, times } }: Point): readonly Source[] {
  return !rows ? [] : times ? [...sources, times] : sources;
}

/** A result must survive JSON. */
function bigintToText(values: Record<string, unknown>, key: string): void {
  if (typeof values[key] === "bigint") values[key] = String(values[key]);
}

/** A size that has overflowed its signed 32 bits is no size. */
function product(value: PointValue | null, factor: Varbind["value"] | undefined): number | null {
  return typeof value === "number" && typeof factor === "number" && value >= 0 && factor > 0
    ? value * factor
    : null;
}
