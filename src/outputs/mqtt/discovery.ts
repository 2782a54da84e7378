import { stableHash } from "../../base/hash.ts";
import { VERSION } from "../../base/version.ts";
import type { QueuedSeries } from "../queue/rows.ts";
import { keyOf } from "./messages.ts";
import { type ClassChoices, classesOf } from "./sensor-classes.ts";

export interface DiscoverySettings extends ClassChoices {
  readonly topicPrefix: string;
  readonly availabilityTopic: string;
}

export interface Discovery {
  readonly id: string;
  readonly stateTopic: string;
  /** As JSON. */
  readonly config: string;
  readonly warning: string | undefined;
}

/** A series as a sensor, and its job as a device. */
export function discoveryOf(series: QueuedSeries, settings: DiscoverySettings): Discovery {
  const { topicPrefix, availabilityTopic } = settings;
  const { name, jobName, labels, staleAfter } = series;
  const id = idOf(topicPrefix, jobName, keyOf(series));
  const stateTopic = `${topicPrefix}/state/${id}`;
  const { unit, deviceClass, stateClass, warning } = classesOf(series, settings);
  const ownLabels = Object.entries(labels).flatMap(([label, value]) => (label === "job_name" ? [] : value));
  const config = {
    unique_id: id,
    name: [name.replaceAll("_", " "), ...ownLabels].join(" "),
    state_topic: stateTopic,
    value_template: "{{ value_json.value }}",
    unit_of_measurement: unit,
    device_class: deviceClass,
    state_class: stateClass,
    expire_after: Number.isFinite(staleAfter) ? Math.ceil(staleAfter / 1000) : undefined,
    availability_topic: availabilityTopic,
    device: { identifiers: [idOf(topicPrefix, jobName)], name: jobName },
    origin: { name: "Pollwright", sw_version: VERSION },
  };
  return { id, stateTopic, config: JSON.stringify(config), warning };
}

/** Home Assistant keeps history by it, so it must never change. The hash parts names that clean up alike. */
function idOf(...parts: string[]): string {
  const readable = parts
    .join("_")
    .replace(/[^a-zA-Z\d_-]+/g, "_")
    .slice(0, 100);
  return `${readable}_${stableHash(JSON.stringify(parts)).toString(16).padStart(8, "0")}`;
}
