import { MOST_AHEAD } from "../../readings/reading.ts";
import { type QueuedSeries, Rows } from "../queue/rows.ts";
import type { Courier } from "./courier.ts";
import { SURELY_LATE } from "./expiry.ts";
import type { Manifest } from "./manifest.ts";
import type { Refusal } from "./sender.ts";

const PROBE: QueuedSeries = {
  name: "pollwright_output_probe",
  labels: {},
  kind: "gauge",
  unit: undefined,
  help: "",
  jobName: "",
  staleAfter: 0,
};

export interface Hearing {
  readonly refusal: Refusal;
  /** The row that was refused, or the first of several. */
  readonly row: number;
  readonly isAlone: boolean;
  /** Whether the receiver has taken a part of this batch. */
  readonly hasStored: boolean;
  readonly isFirstAttempt: boolean;
  /** Whether several attempts have failed. */
  readonly isStuck: boolean;
  /** The latest time that the receiver takes. */
  readonly latest: number;
}

/**
 * Rows with which a receiver can show that it takes any, best first. None can shut out another row, because
 * each is the next of its series. A number is a row of the batch.
 */
export async function* witnesses(
  manifest: Manifest,
  courier: Courier,
  { refusal, row, isAlone, hasStored, isFirstAttempt, isStuck, latest }: Hearing,
): AsyncGenerator<Rows | number> {
  const { clock, random } = courier.reactor;
  const { tracks, lastStored } = courier;
  const anyOf = (rows: readonly number[]): number[] =>
    rows.slice(isFirstAttempt ? 0 : Math.floor(random() * rows.length)).slice(0, 1);
  const isAboutReceiver = refusal.blame === "receiver";
  // A receiver in trouble may still take a row that it has, and no new one.
  if (lastStored && (hasStored || !isAboutReceiver)) yield lastStored;

  const accused = isAlone ? manifest.trackOf(row) : undefined;
  const firsts = manifest.bySeries(manifest.timely()).map(([first]) => first as number);
  yield* anyOf(
    firsts.filter((first) => {
      const track = manifest.trackOf(first);
      return track !== accused && !track.strikes && Number.isFinite(manifest.rows.values[first]);
    }),
  );
  if (!isStuck) return;

  const ahead = await courier.lookAhead();
  const met = new Set(manifest.open().map((at) => tracks.of(manifest.rows.series[at] as QueuedSeries)));
  const newcomers = [...ahead.series.keys()].filter((at) => {
    const track = tracks.of(ahead.series[at] as QueuedSeries);
    const isFit =
      !track.strikes && Number.isFinite(ahead.values[at]) && (ahead.times[at] as number) <= latest;
    return !met.has(track) && met.add(track) && isFit;
  });
  for (const at of anyOf(newcomers)) yield Rows.where(ahead, (each) => each === at);

  // Every row may be too old, or a repeat. Then only a sample of our own can tell.
  const now = Math.floor(clock.wallNow());
  const isOld = manifest.timeOf(row) < now - SURELY_LATE / 2;
  const mayBeTooOld =
    manifest.timeOf(row) < now - SURELY_LATE && (!isAboutReceiver || refusal.status === 500);
  const isOnlySeries = new Set([...manifest.rows.series, ...ahead.series].map(tracks.of)).size === 1;
  const mayRepeat =
    courier.sender.needsOrder && tracks.mayRepeat(manifest.trackOf(row), manifest.timeOf(row));
  if (isOnlySeries && !mayBeTooOld && !mayRepeat && !hasStored) return;
  // One that is much newer than the batch can make the batch too old.
  const time = isOld && !mayBeTooOld ? manifest.timeOf(row) : Math.min(now, latest - MOST_AHEAD);
  const probe = new Rows();
  probe.push(PROBE, 1, (courier.probedAt = Math.max(courier.probedAt, Math.floor(time))));
  yield probe;
}
