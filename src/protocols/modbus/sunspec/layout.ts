import type { Labels } from "../../../metrics/exposition.ts";
import type { Decoder } from "../../../points/decode.ts";
import { type PointValue, resultOf } from "../../../points/options.ts";
import type { Extent } from "../wire/functions.ts";
import { HEADER_SIZE, type ModelHeader } from "./discovery.ts";
import { decoderOf, type Group, isShown, type ModelPoint, type SunSpecPoints } from "./model.ts";

/** A point at its place in one device. */
export interface Field extends Extent {
  readonly point: ModelPoint;
  readonly decode: Decoder;
  /** Such as "module.1.DCW". */
  readonly path: string;
  /** Which repeat of each group it is in, from 1. */
  readonly repeats: Labels;
  /** Its power of ten, or where that is. Absent if that lies past the model's end. */
  power: Field | number | undefined;
}

/** Each point's number or text. A point that has none is absent or `null`. */
export type FieldValues = ReadonlyMap<Field, PointValue | null>;

/** A result, with fields in place of values. */
type Shape = Map<string, Field | Shape | Shape[]>;

/** Where a model's points lie in one device. Only whole points and whole repeats within its length count. */
export class Layout {
  /** By address. */
  readonly fields: Field[] = [];
  /** The fields that decided how often a group repeats, with the value that was taken for each. */
  readonly #counts = new Map<Field, number | undefined>();
  readonly #shape: Shape;
  readonly #end: number;
  #next: number;

  /** `counted` has the values of the model's own points, once they have been read. */
  constructor(
    private readonly model: Group,
    { address, length }: ModelHeader,
    private readonly counted: SunSpecPoints = {},
  ) {
    this.#next = address + HEADER_SIZE;
    this.#end = this.#next + length;
    this.#shape = this.#place(model, new Map(), "", {});
  }

  /** Whether the groups repeat as often as these values say. */
  suits(values: FieldValues): boolean {
    for (const [field, count] of this.#counts) if ((values.get(field) ?? undefined) !== count) return false;
    return true;
  }

  fieldAt(path: string): Field | undefined {
    return this.fields.find((field) => field.path === path);
  }

  pointsOf(values: FieldValues): SunSpecPoints {
    return fill(this.#shape, values);
  }

  #place(group: Group, outerFactors: ReadonlyMap<string, Field>, path: string, repeats: Labels): Shape {
    const fields = group.points.map((point) => this.#field(point, path, repeats));
    const factors = new Map(outerFactors);
    for (const field of fields) if (field.point.type === "sunssf") factors.set(field.point.name, field);
    const shape: Shape = new Map();
    for (const field of fields) {
      const { name, type, scaleFactor = 0 } = field.point;
      const power = typeof scaleFactor === "number" ? scaleFactor : factors.get(scaleFactor);
      field.power = typeof power === "object" && !this.#holds(power) ? undefined : power;
      if (type !== "pad" && this.#holds(field)) this.fields.push(field);
      if (isShown(field.point)) shape.set(name, field);
    }
    for (const inner of group.groups) {
      const where = [inner, factors, `${path}${inner.name}.`, repeats] as const;
      shape.set(inner.name, inner.count === undefined ? this.#place(...where) : this.#repeat(...where));
    }
    return shape;
  }

  #repeat(group: Group, factors: ReadonlyMap<string, Field>, path: string, repeats: Labels): Shape[] {
    const shapes: Shape[] = [];
    let count = this.#countOf(group);
    if (count === undefined) this.#next = Infinity;
    while (shapes.length < (count ?? 0) && this.#next < this.#end) {
      const [start, placed, number] = [this.#next, this.fields.length, shapes.length + 1];
      const labels = { ...repeats, [group.label ?? group.name]: number };
      const shape = this.#place(group, factors, `${path}${number}.`, labels);
      if (this.#next > this.#end || this.#next === start) this.fields.length = placed;
      else shapes.push(shape);
      if (this.#next === start) count = 0;
    }
    // Points that the length has no room for must not pass for points of a later group.
    if (Number.isFinite(count) && shapes.length < (count ?? 0)) this.#next = Infinity;
    return shapes;
  }

  /** Nothing if it cannot be known, and then neither can the place of anything that follows. */
  #countOf(group: Group): number | undefined {
    const { count, points, groups } = group;
    const isLast = group === this.model.groups.at(-1);
    if (typeof count === "string")
      return this.#count(({ name }) => name === count) ?? (isLast ? Infinity : undefined);
    if (count !== 0) return count;
    const size = points.reduce((sum, point) => sum + point.size, 0);
    const isExact = groups.length > 0 || (this.#end - this.#next) % size === 0;
    // A length that fits no number of repeats is wrong, so the model's own count is the better guide.
    return isExact ? Infinity : this.#count(({ type }) => type === "count") || Infinity;
  }

  #count(isIt: (point: ModelPoint) => boolean): number | undefined {
    const field = this.fields.find(({ point, path }) => path === point.name && isIt(point));
    if (!field) return undefined;
    const value = this.counted[field.point.name];
    const count = typeof value === "number" ? value : undefined;
    this.#counts.set(field, count);
    return count;
  }

  #field(point: ModelPoint, path: string, repeats: Labels): Field {
    const address = this.#next;
    this.#next += point.size;
    const extent = { table: "holding", address, count: point.size, wide: false } as const;
    return { ...extent, point, decode: decoderOf(point), path: path + point.name, repeats, power: undefined };
  }

  #holds({ address, count }: Field): boolean {
    return address + count <= this.#end;
  }
}

function fill(shape: Shape, values: FieldValues): SunSpecPoints {
  const points: SunSpecPoints = {};
  for (const [name, part] of shape) {
    if (Array.isArray(part)) points[name] = part.map((repeat) => fill(repeat, values));
    else if (part instanceof Map) points[name] = fill(part, values);
    else points[name] = resultOf(part.point.states, values.get(part) ?? null);
  }
  return points;
}
