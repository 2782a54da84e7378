import { messageOf } from "../../../base/errors.ts";
import type { JobWatcher } from "../../../jobs/accounting/watcher.ts";
import { isPower } from "../../../points/decode.ts";
import { resultOf } from "../../../points/options.ts";
import { describeExtent } from "../wire/functions.ts";
import type { DeviceValues } from "./device-reader.ts";
import type { Field } from "./layout.ts";
import type { ModelValues, PlacedModel } from "./model-reader.ts";

/** Tells a job's watcher what one poll found at each point. A model that was not read gets the poll's failure. */
export function reportPoints(
  watcher: JobWatcher,
  placed: readonly PlacedModel[],
  { models, failure }: Pick<DeviceValues, "models" | "failure">,
): void {
  // The device may have lost a model since the last poll.
  watcher.forgetPoints();
  for (const { id, subdevice, layout } of placed) {
    const read = models.find((model) => model.layout === layout);
    for (const field of layout.fields) {
      const value = resultOf(field.point.states, read?.values.get(field) ?? null);
      watcher.sawPoint({
        name: `${id}.${field.path}${subdevice > 1 ? ` of subdevice ${subdevice}` : ""}`,
        address: describeExtent(field),
        type: describeType(field),
        registers: read?.registersOf(field) ?? [],
        value: value === null ? null : String(value),
        why: value !== null ? null : read ? whyNoValue(field, read) : messageOf(failure),
      });
    }
  }
}

function describeType({ point, power }: Field): string {
  if (!power) return point.type;
  return `${point.type} x 10^${typeof power === "object" ? `[${power.address}]` : power}`;
}

function whyNoValue(field: Field, { values, refused, unsettled, registersOf }: ModelValues): string {
  if (refused.includes(field)) return "the device refuses it";
  if (unsettled.includes(field)) return "its scale factor kept changing";
  if (field.decode(registersOf(field), 0) === null) return 'these registers mean "not implemented"';
  const power = typeof field.power === "object" ? values.get(field.power) : field.power;
  return isPower(power)
    ? "a total of 0 is taken for a device that is still waking"
    : "its scale factor is missing, or is no power of ten from -10 to 10";
}
