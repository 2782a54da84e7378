const WRAPS_AT = 2 ** 32;
const MILLISECONDS_PER_TICK = 10;
/** How far a device's clock may run ahead of ours between two polls, in milliseconds. */
const LEEWAY = 300_000;

/** Tells a restart from the wrap of sysUpTime after 497 days. */
export class Uptime {
  #last: { readonly ticks: number; readonly at: number } | undefined;

  /** Whether the agent has restarted since the last call. It read `ticks` between the two times. */
  showsRestart(ticks: number, askedAt: number, answeredAt: number): boolean {
    const last = this.#last;
    this.#last = { ticks, at: answeredAt };
    if (!last || ticks === last.ticks) return false;
    const passed = askedAt - last.at;
    // After a long outage, the new uptime may have overtaken the old.
    if (ticks > last.ticks) return (ticks + 100) * MILLISECONDS_PER_TICK < 0.9 * passed;
    return (ticks + WRAPS_AT - last.ticks) * MILLISECONDS_PER_TICK > 1.1 * passed + LEEWAY;
  }
}
