const ORIGIN = "http://influx:8086";
const NANOSECONDS = { u: 1e3, ms: 1e6, s: 1e9 };

function parseLine(line, precision) {
  const [, series, value, time] = /^(.*) value=(\S+) (\d+)$/.exec(line) ?? [];
  if (!series || Number.isNaN(Number(value.replace(/i$/, "")))) return { line, isMalformed: true };
  const [name, ...tags] = series.split(",");
  const labels = { __name__: name, ...Object.fromEntries(tags.map((tag) => tag.split("="))) };
  const milliseconds = Number((BigInt(time) * BigInt(NANOSECONDS[precision] ?? 1)) / 1_000_000n);
  return { line, labels, value: parseFloat(value), isInteger: value.endsWith("i"), time: milliseconds };
}

/** InfluxDB 1.6. The points that it `refuses` are those whose field has another type. */
export class FakeInfluxDb {
  url = `${ORIGIN}/write?db=test&precision=ms`;
  refuses = () => false;
  /** Its retention policy ends at this time. */
  oldest = -Infinity;
  #points = new Map();
  #isInteger = new Map();

  /** The readings that it has, by name, label `n` and time. */
  held() {
    return this.#points;
  }

  answer(body, { precision } = { precision: "ms" }) {
    const lines = String(body).split("\n").filter(Boolean);
    return this.write(lines.map((line) => parseLine(line, precision)));
  }

  /** With two causes it names one, and counts only that. */
  write(points) {
    const malformed = points.filter(({ isMalformed }) => isMalformed);
    const old = points.filter(({ time }) => time < this.oldest);
    const others = points.filter(({ time }) => time >= this.oldest);
    const conflicts = others.filter((point) => this.conflicts(point));
    this.store(others.filter((point) => !conflicts.includes(point)));
    const refusal = (error) => ({ status: 400, json: { error } });
    if (old.length > 0) return refusal(`partial write: points beyond retention policy dropped=${old.length}`);
    if (conflicts.length > 0)
      return refusal(`partial write: field type conflict dropped=${conflicts.length}`);
    if (malformed.length === 0) return { status: 204 };
    const words = `unable to parse '${malformed[0].line}'`;
    return refusal(malformed.length < points.length ? `partial write: ${words} dropped=0` : words);
  }

  conflicts(point) {
    return this.refuses(point) || this.#isInteger.get(point.labels.__name__) === !point.isInteger;
  }

  store(points) {
    for (const { labels, time, value, isInteger } of points) {
      this.#isInteger.set(labels.__name__, isInteger);
      if (!labels.instance) this.#points.set(`${labels.__name__} ${labels.n ?? ""} ${time}`, value);
    }
  }
}

/** InfluxDB 3's own path. A write that stores anything waits for the next flush. */
export class FakeInfluxDb3 extends FakeInfluxDb {
  url = `${ORIGIN}/api/v3/write_lp?db=test&precision=ms`;

  write(points) {
    const data = points.flatMap((point, at) =>
      this.conflicts(point) ? { error_message: "invalid column type", line_number: at + 1 } : [],
    );
    this.store(points.filter((point) => !this.conflicts(point)));
    const json = { error: "partial write of line protocol occurred", data };
    return { delay: 900, ...(data.length > 0 ? { status: 400, json } : { status: 204 }) };
  }
}

/** InfluxDB 3 on the paths of versions 1 and 2, where it stores all or nothing. */
export class FakeInfluxDb3OldPath extends FakeInfluxDb {
  url = `${ORIGIN}/api/v2/write?bucket=test&precision=ms`;

  write(points) {
    if (points.length === 0 || points.some((point) => this.conflicts(point)))
      return { status: 400, json: { error: "a wording of its own" } };
    this.store(points);
    return { status: 204, delay: 900 };
  }
}
