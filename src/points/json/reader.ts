import { suggest } from "../../base/suggest.ts";
import { LONGEST_TEXT, Miss, textOf } from "../convert.ts";
import type { Row, Sink } from "../driver.ts";
import { type PointValue, resultOf } from "../options.ts";
import type { DriverPoint } from "../point.ts";
import { follow, kindOf } from "./path.ts";
import type { JsonAddress, Wildcard } from "./points.ts";
import { parseTime } from "./time.ts";

type Point = DriverPoint<JsonAddress>;
type Labels = Record<string, string>;

/** What lies below one wildcard, or at the path's end. */
interface Found {
  readonly result: unknown;
  readonly rows: readonly Row[];
  /** Whether the path reached its end in any element. Elements often differ, so a miss counts only without that. */
  readonly hasMatch: boolean;
  readonly miss?: Miss | undefined;
}

/** Gives a sink the points that are due, from parsed JSON. They must come from `jsonPoints`. */
export function readJson(out: Sink<JsonAddress>, json: unknown): void {
  for (const point of out.due) {
    const { result, rows, hasMatch, miss } = visit(out, point, [json]);
    const { wildcards, steps } = point.address;
    if (wildcards.length > 0) {
      if (miss && !hasMatch) out.missing(point, miss.explain);
      else out.rows(point, rows);
      out.values[point.name] = result;
      continue;
    }
    const found = miss || out.isWatched ? follow(json, steps) : undefined;
    const raw = found instanceof Miss ? undefined : JSON.stringify(found);
    if (miss) out.missing(point, miss.explain, { raw });
    else out.value(point, rows[0]?.value ?? null, { at: rows[0]?.at, raw });
  }
}

/** `elements` has the whole JSON, and then the element of each wildcard so far. */
function visit(out: Sink, point: Point, elements: readonly unknown[]): Found {
  const wildcard = point.address.wildcards[elements.length - 1];
  if (!wildcard) return visitValue(point, elements);
  const container = follow(elements.at(-1), wildcard.steps);
  if (container === null || container instanceof Miss) return nothing(container ?? undefined);
  if (typeof container !== "object")
    return nothing(new Miss(() => `a wildcard stands at ${kindOf(container)}, which has no elements`));
  const { prefix = "" } = wildcard;
  // A key that really ends in * is no wildcard.
  if (prefix && Object.hasOwn(container, `${prefix}*`))
    return visit(out, point, [...elements, container[`${prefix}*` as keyof object]]);
  const keys = Object.keys(container).filter((key) => key.startsWith(prefix));
  if (prefix && keys.length === 0)
    return nothing(
      new Miss(() => `no key starts with "${prefix}": ${suggest(prefix, Object.keys(container))}`),
    );

  // By their labels' values. A name that several elements share is left empty, since any of them could be meant.
  const named = new Map<string, Found>();
  let [hasMatch, miss]: [boolean, Miss | undefined] = [false, undefined];
  for (const key of keys) {
    const element: unknown = container[key as keyof object];
    if (element === null) continue;
    const found = visit(out, point, [...elements, element]);
    hasMatch ||= found.hasMatch;
    miss ??= found.miss;
    const labels = labelsOf(wildcard, key, element);
    if (labels instanceof Miss) {
      if (found.hasMatch) out.warn(point, "leaves out an element", labels.explain);
      continue;
    }
    const name = Object.values(labels).join("/");
    if (!named.get(name)?.hasMatch) {
      const rows = found.rows.map((row) => ({ ...row, labels: { ...labels, ...row.labels } }));
      named.set(name, { ...found, rows });
    } else if (found.hasMatch) {
      out.warn(point, "leaves out some elements", SAME_LABELS);
      named.set(name, { result: null, rows: [], hasMatch: true });
    }
  }
  const result = Object.fromEntries(Array.from(named, ([name, found]) => [name, found.result]));
  return { result, rows: [...named.values()].flatMap(({ rows }) => rows), hasMatch, miss };
}

const SAME_LABELS = "they have the same labels: give labelBy a field that tells them apart";

function visitValue({ address, spec }: Point, elements: readonly unknown[]): Found {
  const value: PointValue | null | Miss = address.decode(follow(elements.at(-1), address.steps));
  if (value instanceof Miss) return nothing(value);
  if (value === null) return { result: null, rows: [], hasMatch: true };
  const found = address.at && follow(elements[address.at.depth], address.at.steps);
  const at = !address.at ? undefined : found instanceof Miss ? found : parseTime(found, address.zone);
  if (at instanceof Miss) return nothing(new Miss(() => `at: ${at.explain()}`));
  return { result: resultOf(spec.states, value), rows: [{ labels: {}, value, at }], hasMatch: true };
}

function nothing(miss: Miss | undefined): Found {
  return { result: null, rows: [], hasMatch: false, miss };
}

function labelsOf(wildcard: Wildcard, key: string, element: unknown): Labels | Miss {
  const labels: Labels = {};
  for (const [label, steps] of wildcard.labels) {
    const found = steps ? follow(element, steps) : key;
    if (found instanceof Miss) return found;
    const text = textOf(found);
    if (text === undefined || text.length > LONGEST_TEXT)
      return new Miss(
        () =>
          `its label "${label}" must be text of up to ${LONGEST_TEXT} characters, or a number of up to 15 digits`,
      );
    labels[label] = text;
  }
  return labels;
}
