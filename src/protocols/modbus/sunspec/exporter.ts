import type { PointValue } from "../../../points/options.ts";
import { PointExporter, type PointSeries, seriesOf } from "../../../points/series.ts";
import { labelKey } from "../../../readings/names.ts";
import type { ReadingKind, SetReading } from "../../../readings/reading.ts";
import { COMMON_MODEL } from "./discovery.ts";
import type { Field, Layout } from "./layout.ts";
import type { Group, Models } from "./model.ts";
import type { ModelValues } from "./model-reader.ts";

/** The labels of the info series, by the points of the common model. */
const IDENTITY = { Mn: "manufacturer", Md: "model", Vr: "version", SN: "serial_number" };

interface KeyedSeries {
  /** The same for the same name and labels. */
  readonly key: string;
  readonly series: PointSeries;
}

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

/** Sets the readings of one job's models. */
export class ModelExporter {
  readonly #exporter = new PointExporter();
  readonly #seriesByLayout = new WeakMap<Layout, Map<Field, KeyedSeries>>();
  #exported = new Map<string, PointSeries>();

  constructor(private readonly prefix: string) {}

  /** What the last poll exported, and this one lacks, is withdrawn. */
  set(run: Readonly<Record<ReadingKind, SetReading>>, models: readonly ModelValues[]): void {
    const exported = new Map<string, PointSeries>();
    const put = ({ key, series }: KeyedSeries, value: PointValue | null): void => {
      if (value === null) return;
      exported.set(key, series);
      this.#exporter.set(run, series, value);
    };
    for (const model of models) {
      if (model.id === COMMON_MODEL) put(this.#identityOf(model), true);
      for (const [field, series] of this.#seriesOf(model)) put(series, readingOf(field, model));
    }
    for (const [key, series] of this.#exported) if (!exported.has(key)) this.#exporter.set(run, series, null);
    this.#exported = exported;
  }

  #seriesOf({ id, subdevice, layout }: ModelValues): Map<Field, KeyedSeries> {
    let all = this.#seriesByLayout.get(layout);
    if (all) return all;
    this.#seriesByLayout.set(layout, (all = new Map<Field, KeyedSeries>()));
    for (const field of layout.fields) {
      const { point, repeats } = field;
      const labels = { subdevice, model_id: id, ...point.labels, ...repeats };
      if (point.metric) all.set(field, this.#keyed({ ...point, labels }));
    }
    return all;
  }

  #identityOf({ subdevice, layout, values }: ModelValues): KeyedSeries {
    const points = layout.pointsOf(values);
    const identity = Object.entries(IDENTITY).map(([name, label]) => [label, points[name] ?? ""]);
    const labels = { subdevice, ...(Object.fromEntries(identity) as object) };
    return this.#keyed({
      metric: "device_info",
      labels,
      help: "Always 1. Its labels say what the device is.",
    });
  }

  #keyed(point: Parameters<typeof seriesOf>[0]): KeyedSeries {
    const series = seriesOf(point, { name: "", help: "", prefix: this.prefix });
    return { key: `${series.metric}{${labelKey(series.labels ?? {})}`, series };
  }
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
  const valueOf = (name: string): number =>
    Number(values.get(layout.fields.find(({ path }) => path === name) as Field) ?? NaN);
  const expected = Math.abs(valueOf("W") / valueOf("VA"));
  const isPercent = Number.isFinite(expected) ? expected < size / 10 : size > 1;
  return isPercent ? ofPercent : given;
}
