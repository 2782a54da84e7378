import type { Clock, DelayedCall } from "../../time/clock.ts";
import type { StateStore } from "./store.ts";

/** `last`: its job is stopping, so the store's rate does not hold it back. `awaited`: a run waits for it. */
const URGENCIES = ["last", "awaited", "background"] as const;
export type Urgency = (typeof URGENCIES)[number];

export interface Saveable {
  /** Saves what there is at that moment. It never rejects. */
  save(): Promise<void>;
}

/** Starts saves at the pace that the store bears. A job waits here once, however often its record changes. */
export class SaveQueue {
  readonly #waiting: Record<Urgency, Set<Saveable>> = {
    last: new Set(),
    awaited: new Set(),
    background: new Set(),
  };
  #active = 0;
  #nextAt = -Infinity;
  #timer: DelayedCall | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly pace: StateStore["pace"],
  ) {}

  add(job: Saveable, urgency: Urgency): void {
    for (const other of URGENCIES) if (other !== urgency) this.#waiting[other].delete(job);
    this.#waiting[urgency].add(job);
    this.#startSaves();
  }

  delete(job: Saveable): void {
    for (const urgency of URGENCIES) this.#waiting[urgency].delete(job);
    this.#startSaves();
  }

  #startSaves(): void {
    const { atOnce, movesAtOnce = atOnce } = this.pace;
    this.#timer?.cancel();
    for (const urgency of URGENCIES) {
      for (const job of this.#waiting[urgency]) {
        const now = this.clock.now();
        if (this.#active >= (urgency === "last" ? movesAtOnce : atOnce)) return;
        if (urgency !== "last" && now < this.#nextAt)
          return void (this.#timer = this.clock.callAt(this.#nextAt, () => this.#startSaves()));
        if (urgency !== "last") this.#nextAt = now + 1000 / this.pace.savesPerSecond;
        this.#waiting[urgency].delete(job);
        this.#active++;
        void job.save().then(() => {
          this.#active--;
          this.#startSaves();
        });
      }
    }
  }
}
