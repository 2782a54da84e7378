import { formatLabels } from "../../metrics/exposition.ts";
import type { QueuedSeries, Rows } from "../queue/rows.ts";
import type { Message } from "../../protocols/mqtt/session.ts";
import { NOT_IN_A_TOPIC } from "../../protocols/mqtt/topics.ts";

const ESCAPED = new RegExp(`%|${NOT_IN_A_TOPIC.source}`, "gu");

export interface RunMessage extends Message {
  readonly payload: string;
  readonly rows: readonly number[];
}

export function topicOf(prefix: string, jobName: string): string {
  return `${prefix}/${jobName.replace(ESCAPED, encodeURIComponent)}`;
}

/** The name, with any labels but `job_name` as `/metrics` prints them. */
export function keyOf({ name, labels }: QueuedSeries): string {
  const own = Object.entries(labels).filter(([label]) => label !== "job_name");
  return own.length > 0 ? `${name}{${formatLabels(Object.fromEntries(own))}}` : name;
}

export interface MessageFormat {
  /** A series' topic, and its key as JSON. */
  readonly placeOf: (series: QueuedSeries) => { readonly topic: string; readonly key: string };
  /** What follows `readings` in each message. */
  readonly extraFields: string;
}

/** A message for each run. Readings that a run dated differently get a message for each time. */
export function* runMessages({ series, values, times }: Rows, format: MessageFormat): Generator<RunMessage> {
  const keys = new Set<string>();
  let [topic, time, fields] = ["", NaN, ""];
  let rows: number[] = [];
  const finish = (): RunMessage => {
    const payload = `{"time":${time},"readings":{${fields.slice(1)}}${format.extraFields}}`;
    return { topic, payload, rows };
  };
  for (let row = 0; row < series.length; row++) {
    if (!Number.isFinite(values[row])) continue;
    const place = format.placeOf(series[row] as QueuedSeries);
    if (place.topic !== topic || times[row] !== time || keys.has(place.key)) {
      if (keys.size > 0) yield finish();
      [topic, time, fields, rows] = [place.topic, times[row] as number, "", []];
      keys.clear();
    }
    keys.add(place.key);
    rows.push(row);
    fields += `,${place.key}:${values[row]}`;
  }
  if (keys.size > 0) yield finish();
}
