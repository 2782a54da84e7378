import { messageOf } from "../../../base/errors.ts";
import { isRecord } from "../../../base/options.ts";
import { suggest } from "../../../base/suggest.ts";
import { ConnectError } from "../../../net/errors.ts";
import { type PointValue, resultOf } from "../../../points/options.ts";
import type { ModbusHandle } from "../client/handle.ts";
import {
  EXCEPTION,
  ModbusError,
  ModbusExceptionError,
  ModbusUnitDownError,
  ModbusValueError,
} from "../errors.ts";
import type { Field } from "./layout.ts";
import type { ModelValues } from "./model-reader.ts";
import { pointWords } from "./registers.ts";

/** A write failed after its checks. Points before the one that failed stay written. */
export class SunSpecWriteError extends ModbusError {
  /** `not_written`: the device refused a point, or was not reached. `not_taken`: it confirmed, and reads otherwise. */
  readonly outcome: "not_written" | "not_taken" | "unknown";
  /** The points whose writes the device confirmed. */
  readonly written: readonly string[];

  constructor(message: string, details: Pick<SunSpecWriteError, "outcome" | "written" | "cause">) {
    super(message, "cause" in details ? { cause: details.cause } : {});
    this.outcome = details.outcome;
    this.written = details.written;
  }
}

interface Write {
  readonly field: Field;
  readonly words: readonly number[];
  /** What a read gives once the device has taken it. */
  readonly value: PointValue | null;
}

/** Checks every value against the model as it was just read. Throws a `ModbusValueError`. */
export function planWrites({ id, layout, values }: ModelValues, given: unknown): Write[] {
  const refuse = (why: string): never => {
    throw new ModbusValueError(`model ${id}: nothing was written: ${why}`);
  };
  const entries = isRecord(given) ? byPath(given, "") : [];
  if (entries.length === 0) refuse("give values by name, such as { WMaxLimPct: 40 }");
  const writable = layout.fields.filter(({ point }) => point.isWritable).map(({ path }) => path);
  return entries.map(([path, value]) => {
    const hint = (): string => (writable.length > 0 ? suggest(path, writable) : "all are read-only");
    const field = layout.fieldAt(path) ?? refuse(`the device has no point ${path}: ${hint()}`);
    const { point, decode } = field;
    if (!point.isWritable) refuse(`${path} is read-only`);
    if ((values.get(field) ?? null) === null)
      refuse(`the device does not implement ${path}, or its scale factor`);
    if (value === null || value === undefined) refuse(`${path} has no value`);
    if (point.states && typeof value !== "string" && !point.states[value as number])
      refuse(`${path} takes one of ${Object.values(point.states).join(", ")}`);
    const power = Number(typeof field.power === "object" ? values.get(field.power) : field.power);
    const words = pointWords(point, value as PointValue, power, (why) =>
      refuse(`${path} cannot hold that value: ${why}`),
    );
    return { field, words, value: decode(words, 0, power) };
  });
}

/** A value in a group is named as in "Crv.1.Pt.2.V", or lies in objects and arrays as a read gives it. */
function byPath(values: object, start: string): [path: string, value: unknown][] {
  return Object.entries(values).flatMap(([key, value]: [string, unknown]): [string, unknown][] => {
    const path = start + (Array.isArray(values) ? Number(key) + 1 : key);
    const inner = typeof value === "object" && value !== null ? byPath(value, `${path}.`) : [];
    // In a list, {} skips a repeat. Elsewhere an empty object, such as a promise, must be refused and not dropped.
    return inner.length > 0 || (Array.isArray(values) && isRecord(value)) ? inner : [[path, value]];
  });
}

/** A request for each point, so that the order holds and no register between them is touched. */
export async function sendWrites(device: ModbusHandle, id: number, writes: readonly Write[]): Promise<void> {
  const written: string[] = [];
  for (const { field, words } of writes) {
    const { address, path } = field;
    try {
      await device.writeRegisters(address, words);
    } catch (cause) {
      const outcome = isSurelyUnwritten(cause) ? "not_written" : "unknown";
      const what =
        outcome === "unknown" ? `it is unknown whether ${path} was written` : `${path} was not written`;
      const after = written.length > 0 ? `, after ${written.join(", ")}` : "";
      const message = `model ${id}: ${what}${after}: ${messageOf(cause)}`;
      throw new SunSpecWriteError(message, { outcome, written, cause });
    }
    written.push(path);
  }
}

function isSurelyUnwritten(error: unknown): boolean {
  if (!(error instanceof ModbusExceptionError))
    return error instanceof ConnectError || error instanceof ModbusUnitDownError;
  return error.code !== EXCEPTION.inProgress && error.code !== EXCEPTION.noGatewayAnswer;
}

/** Describes each point that does not read as it was written. */
export function untaken({ layout, values }: ModelValues, writes: readonly Write[]): string[] {
  return writes.flatMap(({ field: { path, point }, value }) => {
    const found = values.get(layout.fieldAt(path) as Field) ?? null;
    const [is, should] = [found, value].map((each) => String(resultOf(point.states, each)));
    return found === value ? [] : `${path} is ${is}, not ${should}`;
  });
}
