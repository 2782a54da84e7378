import { isPower } from "../../../points/decode.ts";
import type { Sink, ValueDetails } from "../../../points/driver.ts";
import type { PointOptions, PointValue } from "../../../points/options.ts";
import { type DriverPoint, pointOf } from "../../../points/point.ts";
import { type PointSeries, seriesOf } from "../../../points/series.ts";
import { describeExtent } from "../wire/functions.ts";
import type { DeviceValues } from "./device-reader.ts";
import { COMMON_MODEL } from "./discovery.ts";
import type { Field, Layout } from "./layout.ts";
import type { Group, Models } from "./model.ts";
import type { ModelValues, PlacedModel } from "./model-reader.ts";

/** The labels of the info series, by the points of the common model. */
const IDENTITY = { Mn: "manufacturer", Md: "model", Vr: "version", SN: "serial_number" };

/** The labels that the readings of these models may have, which their job may therefore not set. */
export function labelNamesOfModels(models: Models): Set<string> {
  const namesIn = ({ label, points, groups }: Group): string[] => [
    ...(label ? [label] : []),
    ...points.flatMap(({ labels = {} }) => Object.keys(labels)),
    ...groups.flatMap(namesIn),
  ];
  const ofModels = [...new Set(models.values())].flatMap(namesIn);
  return new Set(["subdevice", "model_id", "state", ...Object.values(IDENTITY), ...ofModels]);
}

/** Gives a sink the points of one job's models. */
export class ModelExporter {
  readonly #pointsByLayout = new WeakMap<Layout, DriverPoint<Field>[]>();

  constructor(private readonly prefix: string) {}

  set(out: Sink, placed: readonly PlacedModel[], { models, failure }: DeviceValues): void {
    for (const each of placed) {
      const model = models.find(({ layout }) => layout === each.layout);
      for (const point of this.#pointsOf(each)) {
        const field = point.address;
        if (!model) out.value(point, null, { why: failure?.message });
        else out.value(point, readingOf(field, model), out.isWatched ? detailsOf(field, model) : undefined);
      }
      if (model?.id === COMMON_MODEL) out.value(this.#identityOf(model), true);
    }
    out.withdrawUnread();
  }

  #pointsOf({ id, subdevice, layout }: PlacedModel): DriverPoint<Field>[] {
    const points =
      this.#pointsByLayout.get(layout) ??
      layout.fields.map((field) => {
        const { point, repeats, path } = field;
        const labels = { subdevice, model_id: id, ...point.labels, ...repeats };
        const series = point.metric
          ? this.#seriesOf({ ...point, labels }, point.type === "string")
          : undefined;
        const spec = { where: describeExtent(field), format: describeType(field), states: point.states };
        return pointOf(nameOf(`${id}.${path}`, subdevice), field, spec, series, { isFound: true });
      });
    this.#pointsByLayout.set(layout, points);
    return points;
  }

  #identityOf({ subdevice, layout, values }: ModelValues): DriverPoint {
    const points = layout.pointsOf(values);
    const identity = Object.entries(IDENTITY).map(([name, label]) => [label, points[name] ?? ""]);
    const labels = { subdevice, ...(Object.fromEntries(identity) as object) };
    const help = "Always 1. Its labels say what the device is.";
    const series = this.#seriesOf({ metric: "device_info", labels, help }, false);
    const name = nameOf("device_info", subdevice);
    return pointOf(name, undefined, { where: "model 1" }, series, { isFound: true });
  }

  #seriesOf(point: PointOptions, isText: boolean): PointSeries {
    return seriesOf(point, { name: "", help: "", prefix: this.prefix, isText });
  }
}

function nameOf(name: string, subdevice: number): string {
  return subdevice > 1 ? `${name} of subdevice ${subdevice}` : name;
}

function describeType({ point, power }: Field): string {
  if (!power) return point.type;
  return `${point.type} x 10^${typeof power === "object" ? `[${power.address}]` : power}`;
}

function detailsOf(field: Field, model: ModelValues): ValueDetails {
  return { raw: model.registersOf(field), why: whyNoValue(field, model) };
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

function readingOf(field: Field, model: ModelValues): PointValue | null {
  const value = model.values.get(field) ?? null;
  if (value === null) return null;
  // Even a first 0 may be a waking device's, and the rise from it would count as production.
  if (field.point.kind === "counter") return value === 0 ? null : value;
  return field.point.metric?.endsWith("power_factor_ratio") ? powerFactor(Number(value), model) : value;
}

/** Some makers give a percentage and some a ratio. Where it could be either, the device's powers decide. */
function powerFactor(given: number, { layout, values }: ModelValues): number {
  const size = Math.abs(given);
  const ofPercent = Number((given / 100).toPrecision(15));
  if (size > 2) return ofPercent;
  const valueOf = (name: string): number => Number(values.get(layout.fieldAt(name) as Field) ?? NaN);
  const expected = Math.abs(valueOf("W") / valueOf("VA"));
  const isPercent = Number.isFinite(expected) ? expected < size / 10 : size > 1;
  return isPercent ? ofPercent : given;
}
