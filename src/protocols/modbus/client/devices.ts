import type { Counter } from "../../../metrics/series.ts";
import type { LineMetrics, Outcome } from "./metrics.ts";

/** One timeout may be chance. After this many in a row, a device backs off. */
export const SILENCES_BEFORE_BACKOFF = 2;
const LONGEST_BACKOFF = 30_000;
/** A connection may be dead once this many requests in a row got no reply. */
const DEAD_AFTER = 3;
/** A silent connection is kept this long if a device that last answered has not been asked since. */
const LONGEST_SILENCE = 60_000;

/** One unit id on a line. */
export class Device {
  /** Whether it answered its last request. Unknown until it has been asked. */
  isUp: boolean | undefined;
  /** Requests in a row that it did not answer. */
  silences = 0;
  lastError: Error | undefined;
  /** Until this `unstalledTime`, its requests wait. */
  quietUntil = -Infinity;
  /** Until then its requests are refused, if another device can use the line. */
  backOffUntil = -Infinity;
  /** Whether the last unanswered request was another master's. It may have been rubbish, so jobs still get a try. */
  failedGuest = false;
  /** A unit that only other masters ask, as in a scan, raises no alarm. */
  isPolled = false;
  readonly #metrics: LineMetrics | undefined;
  readonly #ok: Counter | undefined;

  constructor(
    readonly unitId: number,
    readonly endpoint: string,
    metrics: LineMetrics | undefined,
  ) {
    this.#metrics = metrics;
    this.#ok = metrics?.requests(unitId, "ok");
    metrics?.watchUnit(unitId, () =>
      this.isUp === undefined || !this.isPolled ? undefined : Number(this.isUp),
    );
  }

  count(outcome: Outcome): void {
    (outcome === "ok" ? this.#ok : this.#metrics?.requests(this.unitId, outcome))?.inc();
  }
}

/** Who answers on a line. It tells a dead device, which backs off, from a dead connection, which is replaced. */
export class Devices {
  readonly #byUnitId = new Map<number, Device>();
  /** Most lines have one device, and this spares them the lookup. */
  #lastAsked: Device | undefined;
  #up = 0;
  /** Since the connection last worked: the unanswered requests, and the devices that went down. */
  #unanswered = 0;
  #wentDown = 0;
  #silentSince = 0;

  constructor(
    private readonly endpoint: string,
    private readonly metrics: LineMetrics | undefined,
  ) {}

  get areSeveral(): boolean {
    return this.#byUnitId.size > 1;
  }

  get anyIsUp(): boolean {
    return this.#up > 0;
  }

  get(unitId: number): Device {
    let device = this.#lastAsked?.unitId === unitId ? this.#lastAsked : this.#byUnitId.get(unitId);
    if (!device) this.#byUnitId.set(unitId, (device = new Device(unitId, this.endpoint, this.metrics)));
    return (this.#lastAsked = device);
  }

  /** The connection is new, or has delivered a reply. */
  connectionWorks(): void {
    this.#unanswered = this.#wentDown = 0;
  }

  answered(device: Device): void {
    if (device.isUp) return;
    // While nobody answered, the line itself may have been down, so all get a new chance.
    if (!this.anyIsUp) for (const other of this.#byUnitId.values()) other.backOffUntil = -Infinity;
    this.#up++;
    device.isUp = true;
    device.silences = 0;
    device.lastError = undefined;
    device.backOffUntil = -Infinity;
  }

  unreachable(device: Device): void {
    if (device.isUp) this.#up--;
    device.isUp = false;
  }

  /** The device did not answer. Its backoff grows from `timeout`, which is what each try costs the others. */
  silent(device: Device, error: Error, now: number, timeout: number): void {
    if (this.#unanswered++ === 0) this.#silentSince = now;
    if (device.isUp) this.#wentDown++;
    this.unreachable(device);
    device.lastError = error;
    if (++device.silences >= SILENCES_BEFORE_BACKOFF && this.areSeveral) {
      device.backOffUntil = now + Math.min(timeout * 2 ** device.silences, LONGEST_BACKOFF);
    }
  }

  connectionSeemsDead(now: number): boolean {
    if (this.#unanswered < DEAD_AFTER) return false;
    if (this.#wentDown >= DEAD_AFTER || now - this.#silentSince >= LONGEST_SILENCE) return true;
    return [...this.#byUnitId.values()].every(({ isUp }) => isUp === false);
  }
}
