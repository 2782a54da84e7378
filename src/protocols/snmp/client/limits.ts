/** How much a request asks for. One repetition is a GETNEXT, or a GET. */
export interface Size {
  readonly oids: number;
  readonly repetitions: number;
}

const MOST_OIDS = 60;
/** Wide tables get fewer repetitions, which keeps a reply to two or three packets. */
const MOST_VALUES = 128;
/** A lost packet can pass for a limit, and firmware changes. So a limit is eased again after this long. */
const EASE_AFTER = 3_600_000;

/** What one device has been found to take. */
export class Limits {
  #limit: Size;
  #easeAt = Infinity;
  /** The most values that one request has asked for and got, since the limit last changed. */
  #proven = 0;

  constructor(private readonly maxRepetitions: number) {
    this.#limit = { oids: MOST_OIDS, repetitions: maxRepetitions };
  }

  current(now: number): Size {
    if (now < this.#easeAt) return this.#limit;
    const { oids, repetitions } = this.#limit;
    if (oids < MOST_OIDS) this.lowerTo({ oids: Math.min(2 * oids, MOST_OIDS), repetitions }, now);
    else this.lowerTo({ oids, repetitions: Math.min(2 * repetitions, this.maxRepetitions) }, now);
    return this.#limit;
  }

  /** The largest request within a limit. */
  fit(wanted: Size, limit: Size): Size {
    const oids = Math.min(wanted.oids, limit.oids);
    const room = Math.floor(Math.max(MOST_VALUES, this.maxRepetitions) / oids);
    return { oids, repetitions: Math.min(wanted.repetitions, limit.repetitions, room) };
  }

  /** The limit that halves a request, if it can be halved. */
  below({ oids, repetitions }: Size): Size | undefined {
    if (repetitions > 1) return { ...this.#limit, repetitions: Math.floor(repetitions / 2) };
    return oids > 1 ? { ...this.#limit, oids: Math.ceil(oids / 2) } : undefined;
  }

  lowerTo(limit: Size, now: number): void {
    this.#limit = limit;
    this.#proven = 0;
    this.#easeAt = now + EASE_AFTER;
  }

  prove({ oids, repetitions }: Size): void {
    this.#proven = Math.max(this.#proven, oids * repetitions);
  }

  isProven({ oids, repetitions }: Size): boolean {
    return oids * repetitions <= this.#proven;
  }
}
