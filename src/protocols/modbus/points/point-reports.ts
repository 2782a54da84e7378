import { messageOf } from "../../../base/errors.ts";
import type { JobWatcher } from "../../../jobs/accounting/watcher.ts";
import { resultOf } from "../../../points/options.ts";
import { describeExtent } from "../wire/functions.ts";
import { type CompiledPoint, describeType, type ReadPlan } from "./plan/read-plan.ts";
import { extentOf } from "./point.ts";
import type { Poller, Sink } from "./poller.ts";

/** Tells a job's watcher what one poll finds at each point. */
export class PointReports {
  readonly #read = new Set<CompiledPoint>();

  constructor(private readonly watcher: JobWatcher) {}

  readonly take: Sink = (point, value, words, at = 0) => {
    if (!words) return;
    const { source } = point;
    const first = at + source.address - extentOf(source).address;
    const registers = Array.from({ length: source.size }, (_, word) => Number(words[first + word]));
    const text = value === null ? null : String(resultOf(point.states, value));
    this.#read.add(point);
    this.#report(point, registers, text, value === null ? whyNoValue(point) : null);
  };

  /** Reports the points that the poll did not read. */
  end({ requests }: ReadPlan, poller: Poller, failure: unknown): void {
    const refusals = new Map(poller.refused.map(({ point, error }) => [point, error]));
    for (const point of requests.flatMap(({ members }) => members.flatMap(({ points }) => points))) {
      const error = refusals.get(point) ?? failure;
      if (error !== undefined && !this.#read.has(point)) this.#report(point, [], null, messageOf(error));
    }
  }

  #report(
    { name, source }: CompiledPoint,
    registers: number[],
    value: string | null,
    why: string | null,
  ): void {
    const address = describeExtent(extentOf({ ...source, scaleRegister: undefined }));
    this.watcher.sawPoint({ name, address, type: describeType(source), registers, value, why });
  }
}

function whyNoValue({ source: { type, scaleRegister } }: CompiledPoint): string {
  if (type === "string") return "the text is empty";
  const pattern = `these registers mean "no value", or are not a valid ${type}`;
  return scaleRegister === undefined
    ? pattern
    : `${pattern}, or register ${scaleRegister} holds no power of ten from -10 to 10`;
}
