import { formatHeader, formatLabels, type Labels, type MetricInfo } from "./exposition.ts";
import { Counter, Gauge, Histogram, type Series } from "./series.ts";

export interface HistogramInfo extends MetricInfo {
  readonly buckets: readonly number[];
}

/** Makes series that leave `/metrics` when their owner closes. Ask once and keep the result. */
export interface MetricScope {
  counter(info: MetricInfo, labels?: Labels): Counter;
  /** `read` is called at each scrape. `undefined` gives no sample. */
  gauge(info: MetricInfo, labels: Labels, read: () => number | undefined): void;
  histogram(info: HistogramInfo, labels?: Labels): Histogram;
}

export interface OwnedMetricScope extends MetricScope {
  close(): void;
}

interface Family {
  readonly header: string;
  readonly members: Map<string, Member>;
}

interface Member {
  readonly family: Family;
  readonly labelText: string;
  readonly series: Series;
  owners: number;
}

/** The worker's own metrics, by name. Scopes that ask for the same series share it. */
export class Families {
  readonly #families = new Map<string, Family>();

  has(name: string): boolean {
    return this.#families.has(name);
  }

  scope(): OwnedMetricScope {
    const owned = new Set<Member>();
    const claim = <Made extends Series>(
      info: MetricInfo,
      type: string,
      labels: Labels,
      fresh: Made,
    ): Made => {
      const family = this.#family(info, type);
      const labelText = formatLabels(labels);
      const member = family.members.get(labelText) ?? { family, labelText, series: fresh, owners: 0 };
      family.members.set(labelText, member);
      if (!owned.has(member)) member.owners++;
      owned.add(member);
      return member.series as Made;
    };
    return {
      counter: (info, labels = {}) => claim(info, "counter", labels, new Counter()),
      gauge: (info, labels, read) => void (claim(info, "gauge", labels, new Gauge(read)).read = read),
      histogram: (info, labels = {}) => claim(info, "histogram", labels, new Histogram(info.buckets)),
      close() {
        for (const member of owned) if (--member.owners === 0) member.family.members.delete(member.labelText);
        owned.clear();
      },
    };
  }

  *render(): Generator<string> {
    for (const [name, { header, members }] of this.#families) {
      if (members.size > 0) yield header;
      // A copy, because a series that is removed and made again during a scrape must not appear twice.
      for (const { labelText, series } of [...members.values()]) yield series.render(name, labelText);
    }
  }

  #family(info: MetricInfo, type: string): Family {
    const family = this.#families.get(info.name) ?? { header: formatHeader(info, type), members: new Map() };
    this.#families.set(info.name, family);
    return family;
  }
}
