import type { Device } from "./devices.ts";
import type { Transaction } from "./transaction.ts";

/** The requests that wait for a line. Devices are served round robin, and each one's requests keep their order. */
export class FairQueue {
  size = 0;
  /** In the order of service. No list is empty. */
  readonly #waiting = new Map<Device, Transaction[]>();
  #lastServed: Device | undefined;

  add(transaction: Transaction): void {
    this.#listFor(transaction).push(transaction);
  }

  /** For a request that is tried again. */
  addFirst(transaction: Transaction): void {
    this.#listFor(transaction).unshift(transaction);
  }

  /** The next request for a device that is not in a quiet period. */
  take(now: number, stalled: number): Transaction | undefined {
    // The device that was just served goes behind those that came while it had the line.
    const [first] = this.#waiting;
    if (first && first[0] === this.#lastServed && this.#waiting.delete(first[0])) this.#waiting.set(...first);
    for (const [device, list] of this.#waiting) {
      if (device.quietUntil + stalled > now) continue;
      this.#waiting.delete(device);
      if (list.length > 1) this.#waiting.set(device, list);
      this.#lastServed = device;
      this.size--;
      return list.shift();
    }
    return undefined;
  }

  /** When the first quiet period ends, in `unstalledTime`. */
  get quietUntil(): number {
    return Math.min(...Array.from(this.#waiting.keys(), ({ quietUntil }) => quietUntil));
  }

  remove(transaction: Transaction): void {
    const list = this.#waiting.get(transaction.device) ?? [];
    const at = list.indexOf(transaction);
    if (at < 0) return;
    list.splice(at, 1);
    this.size--;
    if (list.length === 0) this.#waiting.delete(transaction.device);
  }

  /** Removes the requests that `chosen` picks, and gives them. */
  extract(chosen: (transaction: Transaction) => boolean): Transaction[] {
    const extracted: Transaction[] = [];
    for (const [device, list] of this.#waiting) {
      for (const transaction of list.splice(0)) (chosen(transaction) ? extracted : list).push(transaction);
      if (list.length === 0) this.#waiting.delete(device);
    }
    this.size -= extracted.length;
    return extracted;
  }

  #listFor({ device }: Transaction): Transaction[] {
    const list = this.#waiting.get(device) ?? [];
    this.#waiting.set(device, list);
    this.size++;
    return list;
  }
}
