import { PollwrightError } from "../../base/errors.ts";
import type { Logger } from "../../base/logger.ts";
import type { Clock, DelayedCall } from "../../time/clock.ts";
import { FailureLog } from "../../time/failure-log.ts";
import { inSlices } from "../../time/slices.ts";
import { type Columns, perSeries, type QueuedSeries } from "../queue/rows.ts";
import { type Discovery, discoveryOf } from "./discovery.ts";
import type { Message, MqttSession } from "../../protocols/mqtt/session.ts";
import type { StateClass } from "./sensor-classes.ts";

/** Home Assistant subscribes to a sensor's state only once it has read its discovery. */
const DISCOVERY_DELAY = 500;
/** That can take it long, so the state goes again after each of these waits. A retained one would pass for fresh. */
const REPEAT_DELAYS = [5000, 30_000];
const STATE_DELAY = 100;
const MESSAGES_AT_ONCE = 50;

export interface HomeAssistantOptions {
  /** Default `"homeassistant"`. */
  discoveryPrefix?: string | undefined;
  /** By reading name, where the unit does not tell: `{ water_total: "water" }`. */
  deviceClasses?: Readonly<Record<string, string>> | undefined;
  /** By reading name, where the name does not tell a level from a total: `{ cistern: "measurement" }`. */
  stateClasses?: Readonly<Record<string, StateClass>> | undefined;
}

interface Context {
  readonly clock: Clock;
  readonly log: Logger;
  readonly topicPrefix: string;
  readonly availabilityTopic: string;
}

interface Sensor {
  discovery: Discovery;
  /** NaN once it is withdrawn. */
  value: number;
  time: number;
  isAnnounced: boolean;
}

/** Announces each series as a sensor, and publishes its latest value. A state has no time, so none is queued. */
export class HomeAssistant {
  readonly #prefix: string;
  readonly #discoveryOf: (series: QueuedSeries) => Discovery;
  readonly #sensors = new Map<string, Sensor>();
  readonly #changed = new Set<Sensor>();
  readonly #failures: FailureLog;
  #session: MqttSession | undefined;
  #timer: DelayedCall | undefined;
  #isPublishing = false;
  /** The sensors that were announced lately. */
  readonly #fresh = new Set<Sensor>();
  #repeatTimer: DelayedCall | undefined;

  constructor(
    { discoveryPrefix = "homeassistant", deviceClasses = {}, stateClasses = {} }: HomeAssistantOptions,
    private readonly context: Context,
  ) {
    this.#prefix = discoveryPrefix;
    const warned = new Set<string | undefined>([undefined]);
    this.#discoveryOf = perSeries((series) => {
      const discovery = discoveryOf(series, { ...context, deviceClasses, stateClasses });
      if (!warned.has(discovery.warning)) context.log.warn(`homeAssistant: ${discovery.warning}`);
      warned.add(discovery.warning);
      return discovery;
    });
    this.#failures = new FailureLog(context.clock, context.log, "publishing to Home Assistant");
  }

  take({ series, values, times }: Columns): void {
    for (let row = 0; row < series.length; row++) {
      const discovery = this.#discoveryOf(series[row] as QueuedSeries);
      const [value, time] = [values[row] as number, times[row] as number];
      const sensor = this.#sensors.get(discovery.id) ?? { discovery, value, time, isAnnounced: false };
      if (sensor.discovery.config !== discovery.config) sensor.isAnnounced = false;
      Object.assign(sensor, { discovery, value, time });
      this.#sensors.set(discovery.id, sensor);
      this.#changed.add(sensor);
      if (Number.isNaN(value) && !this.#session) this.#forget(sensor);
    }
    this.#publishIn(STATE_DELAY);
  }

  /** For each new connection. */
  use(session: MqttSession): void {
    this.#session = session;
    session.transport.onClose(() => this.#session === session && this.close());
    session.onMessage = ({ payload, acknowledge }) => {
      acknowledge?.();
      if (String(payload) === "online") this.#announceAll();
    };
    session.subscribe(`${this.#prefix}/status`, 0).catch(() => {});
    this.#announceAll();
  }

  /** Publishes nothing more, until it is given a session. */
  close(): void {
    this.#session = undefined;
    for (const timer of [this.#timer, this.#repeatTimer]) timer?.cancel();
  }

  #repeatAfter([delay, ...later]: readonly number[]): void {
    this.#repeatTimer?.cancel();
    if (delay === undefined || !this.#session) return this.#fresh.clear();
    this.#repeatTimer = this.context.clock.callLater(delay, () => {
      // A broker that retains nothing has not kept this for a new subscriber.
      if (this.#session?.canRetain === false)
        this.#session.publish({ topic: this.context.availabilityTopic, payload: "online" }).catch(() => {});
      for (const sensor of this.#fresh) this.#changed.add(sensor);
      this.#publishIn(0);
      this.#repeatAfter(later);
    });
  }

  #announceAll(): void {
    for (const sensor of this.#sensors.values()) {
      sensor.isAnnounced = false;
      this.#changed.add(sensor);
    }
    this.#publishIn(0);
  }

  #forget(sensor: Sensor): void {
    this.#sensors.delete(sensor.discovery.id);
    this.#changed.delete(sensor);
    this.#fresh.delete(sensor);
  }

  #publishIn(delay: number): void {
    const session = this.#session;
    if (!session || this.#isPublishing || this.#timer?.active || this.#changed.size === 0) return;
    this.#timer = this.context.clock.callLater(delay, () => void this.#publish(session));
  }

  async #publish(session: MqttSession): Promise<void> {
    const isNew = (sensor: Sensor): boolean => !sensor.isAnnounced && !Number.isNaN(sensor.value);
    const sensors = [...this.#changed];
    this.#isPublishing = true;
    // If the connection is lost, the next one announces everything again.
    const steps = this.#steps(session, sensors);
    const hasNew = sensors.some(isNew);
    await inSlices(this.context.clock, steps).catch(() => {});
    this.#isPublishing = false;
    if (hasNew) this.#repeatAfter(REPEAT_DELAYS);
    this.#publishIn(hasNew ? DISCOVERY_DELAY : STATE_DELAY);
  }

  *#steps(session: MqttSession, sensors: readonly Sensor[]): Generator<unknown> {
    const answers: Promise<void>[] = [];
    for (const sensor of sensors) {
      if (session !== this.#session) return;
      const message = this.#nextMessage(sensor);
      const check = (reason: number): void => {
        if (reason < 0x80) return;
        const words = `the broker refused ${message.topic} with reason ${reason}: let this user publish there`;
        this.#failures.failed(new PollwrightError(words));
      };
      answers.push(session.publish(message).then(check, () => {}));
      yield answers.length < MESSAGES_AT_ONCE ? undefined : Promise.all(answers.splice(0));
    }
    yield Promise.all(answers);
  }

  /** A sensor that is only now announced stays among the changed, so that its state follows. */
  #nextMessage(sensor: Sensor): Message {
    const { discovery, value, time, isAnnounced } = sensor;
    if (!isAnnounced && !Number.isNaN(value)) {
      sensor.isAnnounced = true;
      this.#fresh.add(sensor);
      return {
        topic: `${this.#prefix}/sensor/${discovery.id}/config`,
        payload: discovery.config,
        retain: true,
      };
    }
    if (Number.isNaN(value)) this.#forget(sensor);
    else this.#changed.delete(sensor);
    // NaN becomes null, which Home Assistant shows as unknown.
    return { topic: discovery.stateTopic, payload: JSON.stringify({ value, time }) };
  }
}
