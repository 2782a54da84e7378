import { uncompress } from "snappyjs";
import { HttpStub } from "../../../src/testing/index.ts";

export const WRITE_URL = "http://prometheus:9090/api/v1/write";
export const ORIGIN = "http://prometheus:9090";
const HOUR = 3_600_000;

function* fieldsOf(bytes) {
  let at = 0;
  const varint = () => {
    for (let value = 0, scale = 1; ; scale *= 128) {
      value += (bytes[at] & 127) * scale;
      if (bytes[at++] < 128) return value;
    }
  };
  const take = (length) => bytes.subarray(at, (at += length));
  while (at < bytes.length) {
    const tag = varint();
    yield [tag >> 3, { 0: varint, 1: () => take(8), 2: () => take(varint()) }[tag & 7]()];
  }
}

/** The samples in a request's body. A stale marker's value is "stale". */
export function decodeWrite(body) {
  return [...fieldsOf(uncompress(body))].flatMap(([, series]) => {
    const parts = [...fieldsOf(series)].map(([field, bytes]) => [
      field,
      ...[...fieldsOf(bytes)].map(([, v]) => v),
    ]);
    const pairs = parts
      .filter(([field]) => field === 1)
      .map(([, name, value]) => [String(name), String(value)]);
    const labels = Object.fromEntries(pairs);
    return parts
      .filter(([field]) => field === 2)
      .map(([, bits, time]) => ({
        key: JSON.stringify(pairs),
        labels,
        value: bits.toString("hex") === "020000000000f07f" ? "stale" : bits.readDoubleLE(),
        time,
      }));
  });
}

const keyOf = ({ labels, time }) => `${labels.__name__} ${labels.n ?? ""} ${time}`;

/** The storage that Prometheus, Thanos and Mimir share, and Prometheus 2.42's answers. */
export class FakePrometheus {
  samples = [];
  /** The time of its newest sample, from any sender. */
  newest = -Infinity;
  /** `out_of_order_time_window`. */
  window = 0;
  /** Says which samples it refuses for good. */
  refuses = () => false;
  /** Given each request's samples, and a function that stores them. What it returns is the reply. */
  intercept;
  url = WRITE_URL;
  #latest = new Map();
  stub = new HttpStub(({ body }) => {
    const samples = decodeWrite(body);
    const store = () => this.write(samples);
    return this.intercept?.(samples, store) ?? store();
  });

  values(name = "count") {
    const own = this.samples.filter(({ labels, value }) => labels.__name__ === name && value !== "stale");
    return own.map(({ value }) => value);
  }

  /** The readings that it has, by name, label `n` and time. */
  held() {
    const readings = this.samples.filter(({ value, labels }) => value !== "stale" && !labels.instance);
    return new Map(readings.toReversed().map((sample) => [keyOf(sample), sample.value]));
  }

  answer(body) {
    return this.write(decodeWrite(body));
  }

  /** One bad sample rolls the request back. */
  write(samples) {
    const [fault] = this.faultsIn(samples);
    if (fault) return { status: fault.why === "too old sample" ? 500 : 400, body: `${fault.why}\n` };
    this.commit(samples);
    return { status: 204 };
  }

  /** Each sample is checked against what was there before the request. */
  faultsIn(samples) {
    return samples.flatMap((sample) => {
      const why = this.#faultOf(sample);
      return why ? { sample, why } : [];
    });
  }

  /** What is out of order within the request is dropped in silence. */
  commit(samples) {
    for (const sample of samples) {
      const latest = this.#latest.get(sample.key);
      if (sample.time === latest?.time || (!this.window && sample.time < latest?.time)) continue;
      if (!(sample.time < latest?.time)) this.#latest.set(sample.key, sample);
      this.samples.push(sample);
      this.newest = Math.max(this.newest, sample.time);
    }
  }

  #faultOf(sample) {
    const { key, time, value } = sample;
    const latest = this.#latest.get(key);
    if (this.refuses(sample)) return "out of order sample";
    const isInBounds = time >= this.newest - HOUR;
    if (isInBounds && !(time < latest?.time))
      return time === latest?.time && value !== latest.value ? "duplicate sample for timestamp" : undefined;
    if (this.window) return time < this.newest - this.window ? "too old sample" : undefined;
    return isInBounds ? "out of order sample" : "out of bounds";
  }
}

/** It stores what it can, and gives the rest to `explain`. */
class PartialWriter extends FakePrometheus {
  write(samples) {
    const faults = this.faultsIn(samples);
    const bad = new Set(faults.map(({ sample }) => sample));
    this.commit(samples.filter((sample) => !bad.has(sample)));
    return faults.length > 0 ? this.explain(faults) : { status: 200 };
  }
}

export class FakeThanos extends PartialWriter {
  explain(faults) {
    const causes = [...new Set(faults.map(({ why }) => why))];
    const counts = causes.map(
      (cause) => `add ${faults.filter(({ why }) => why === cause).length} samples: ${cause}`,
    );
    return { status: 409, body: `store locally for endpoint 127.0.0.1:10901: ${counts.join("; ")}\n` };
  }
}

/** The series that it `refuses` are those past its limit on active series. */
export class FakeMimir extends PartialWriter {
  explain([{ sample, why }]) {
    if (this.refuses(sample))
      return { status: 429, body: "too many active series (err-mimir-max-active-series)" };
    const id =
      { o: "out-of-order", d: "duplicate-timestamp" }[why.endsWith("bounds") ? "" : why[0]] ??
      "timestamp-too-old";
    return { status: 400, body: `rejected (err-mimir-sample-${id}), series ${sample.labels.__name__}` };
  }
}

/** It takes anything, and stores a repeat again. */
export class FakeVictoriaMetrics extends FakePrometheus {
  write(samples) {
    this.samples.push(...samples);
    return { status: 204 };
  }
}

/** A receiver whose words and status nobody has seen. */
export function stranger(status, { rollsBack }) {
  const answer = { status, body: "nope" };
  if (!rollsBack) return Object.assign(new PartialWriter(), { explain: () => answer });
  return new (class extends FakePrometheus {
    write(samples) {
      return super.write(samples).status === 204 ? { status: 204 } : answer;
    }
  })();
}
