import { TimeoutError } from "../../../base/errors.ts";
import type { PointValue } from "../../../points/options.ts";
import type { Clock } from "../../../time/clock.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { Requester } from "../client/transaction.ts";
import { EXCEPTION, isNoAnswer, ModbusError, ModbusExceptionError, ModbusFrameError } from "../errors.ts";
import { describeExtent, READ } from "../wire/functions.ts";
import { makeRequest, TableRequest, type Values } from "../wire/pdu.ts";
import { heal, LearnedPlan } from "./plan/learned-plan.ts";
import type { Request } from "./plan/plan.ts";
import type { CompiledPoint, ReadPlan, Span } from "./plan/read-plan.ts";

const MOST_NAMED = 10;
const REFUSALS: readonly number[] = [
  EXCEPTION.illegalFunction,
  EXCEPTION.illegalAddress,
  EXCEPTION.illegalValue,
];

/** Takes each value as soon as its reply is there. `null` is a point that has none. Its span starts at `words[at]`. */
export type Sink = (point: CompiledPoint, value: PointValue | null, words?: Values, at?: number) => void;

/** The request at which a series of reads stopped, and why. */
interface Stop {
  readonly at: number;
  readonly error: Error;
}

/** Each reply is decoded before the next is read, so one array serves them all. */
const replyValues: number[] = [];

/** Sends requests one after the other until one fails, with no promise or closure for each. */
class Reads implements Requester {
  #at = 0;

  constructor(
    private readonly device: ModbusHandle,
    private readonly requests: readonly Request<Span>[],
    private readonly sink: Sink,
    private readonly done: (stop: Stop | undefined) => void,
  ) {}

  sendNext(): void {
    const request = this.requests[this.#at];
    if (!request) return this.done(undefined);
    const { table, address, count, wide } = request;
    try {
      request.encoded ??= new TableRequest(makeRequest(READ[table], address, count, undefined, wide));
      this.device.submit(request.encoded, this);
    } catch (error) {
      this.failed(error);
    }
  }

  replied(pdu: Buffer): void {
    const { address, wide, members, encoded } = this.requests[this.#at] as Request<Span>;
    const words = encoded?.valuesIn(pdu, replyValues) as Values;
    try {
      for (const span of members) {
        const at = (span.address - address) * (wide ? 2 : 1);
        for (const point of span.points) this.sink(point, point.decode(words, at), words, at);
      }
    } catch (error) {
      return this.failed(error);
    }
    this.#at++;
    this.sendNext();
  }

  failed(error: unknown): void {
    this.done({ at: this.#at, error: error as Error });
  }
}

function read(
  device: ModbusHandle,
  requests: readonly Request<Span>[],
  sink: Sink,
): Promise<Stop | undefined> {
  return new Promise((done) => new Reads(device, requests, sink, done).sendNext());
}

/** Reads one device by a plan, and learns what it refuses. */
export class Poller {
  readonly #plan: LearnedPlan<Span>;
  /** The time of the poll that last read each span that has an `every`. */
  readonly #readAt: Map<Span, number> | undefined;
  #complaint: { about: unknown; error: Error } | undefined;

  constructor(
    { requests }: ReadPlan,
    private readonly clock: Clock,
  ) {
    this.#plan = new LearnedPlan(requests);
    this.#readAt = requests.some(({ members }) => members[0]?.every) ? new Map() : undefined;
  }

  /** The points that the device refuses, each with its answer. */
  get refused(): { point: CompiledPoint; span: Span; error: Error }[] {
    return this.#plan.refusals.flatMap(({ request, error }) =>
      request.members.flatMap((span) => span.points.map((point) => ({ point, span, error }))),
    );
  }

  /** Names the refused points, if there are any. */
  get complaint(): Error | undefined {
    const { refusals } = this.#plan;
    if (refusals.length === 0) return undefined;
    if (this.#complaint?.about !== refusals) this.#complaint = { about: refusals, error: this.#describe() };
    return this.#complaint.error;
  }

  /**
   * Reads what is due at `time`, the slot of the poll. It fails if a request does, once the others have been
   * tried, or if the device refuses every point.
   */
  poll(device: ModbusHandle, time: number, sink: Sink, done: (failure: Error | undefined) => void): void {
    const finish = (work: Promise<void>): void => void work.then(() => done(undefined), done);
    if (this.#plan.refusals.length > 0) return finish(this.#retryAndPoll(device, time, sink));
    const due = this.#dueAt(time);
    // A poll that goes well, as nearly all do, costs no promise.
    new Reads(device, due, sink, (stop) => {
      if (stop) return finish(Promise.resolve().then(() => this.#goOn(device, time, sink, due, stop)));
      this.#noteRead(due, undefined, time);
      done(undefined);
    }).sendNext();
  }

  async #retryAndPoll(device: ModbusHandle, time: number, sink: Sink): Promise<void> {
    await this.#retryOne(device);
    const due = this.#dueAt(time);
    await this.#goOn(device, time, sink, due, await read(device, due, sink));
  }

  #dueAt(time: number): readonly Request<Span>[] {
    const { requests } = this.#plan;
    return this.#readAt ? requests.filter((request) => this.#isDue(request, time)) : requests;
  }

  /** Deals with the request at which reading stopped, and reads the rest. */
  async #goOn(
    device: ModbusHandle,
    time: number,
    sink: Sink,
    due: readonly Request<Span>[],
    stop: Stop | undefined,
  ): Promise<void> {
    const plan = this.#plan;
    let failure: Error | undefined;
    for (; ; stop = await read(device, due, sink)) {
      this.#noteRead(due, stop, time);
      if (!stop) break;
      const request = due[stop.at] as Request<Span>;
      const problem = isRefusal(stop.error) ? await this.#heal(device, request, time, sink) : stop.error;
      if (ranOutOfTime(problem)) plan.putLast(request);
      if (problem && !sparesOtherRequests(problem)) throw problem;
      failure ??= problem;
      due = due.slice(stop.at + 1);
    }
    if (failure) throw failure;
    if (plan.requests.length === 0) throw this.#describe();
  }

  #isDue({ members }: Request<Span>, time: number): boolean {
    const span = members[0] as Span;
    const age = time - (this.#readAt?.get(span) ?? -Infinity);
    // A negative age means that the date was set back.
    return age >= span.every || age < 0;
  }

  #noteRead(requests: readonly Request<Span>[], stop: Stop | undefined, time: number): void {
    if (!this.#readAt) return;
    for (const { members } of requests.slice(0, stop?.at))
      for (const span of members) if (span.every > 0) this.#readAt.set(span, time);
  }

  /** Gives the failure that cut the search short, if one did. */
  async #heal(
    device: ModbusHandle,
    refused: Request<Span>,
    time: number,
    sink: Sink,
  ): Promise<Error | undefined> {
    const attempt = async (request: Request<Span>): Promise<Error | undefined> => {
      const stop = await read(device, [request], sink);
      this.#noteRead([request], stop, time);
      if (stop && !isRefusal(stop.error)) throw stop.error;
      return stop?.error;
    };
    try {
      return void (await heal(this.#plan, refused, { attempt, now: () => this.clock.now() }));
    } catch (error) {
      return error as Error;
    } finally {
      for (const { point } of this.refused) sink(point, null);
    }
  }

  async #retryOne(device: ModbusHandle): Promise<void> {
    const request = this.#plan.takeRetry(this.clock.now());
    if (!request) return;
    const stop = await read(device, [request], () => {});
    if (stop && !sparesOtherRequests(stop.error)) throw stop.error;
    if (stop) return;
    this.#plan.forget();
    this.#readAt?.clear();
  }

  #describe(): Error {
    const { refused } = this;
    const cause = this.#plan.refusals[0]?.error;
    const names = refused
      .slice(0, MOST_NAMED)
      .map(({ point, span }) => `${point.name} (${describeExtent(span)})`);
    const list =
      names.join(", ") + (refused.length > MOST_NAMED ? ` and ${refused.length - MOST_NAMED} more` : "");
    const advice =
      this.#plan.requests.length === 0 ? "; that is every point, so check the tables and addresses" : "";
    return new ModbusError(`the device refuses ${list || "an omitted point"}: ${cause?.message}${advice}`, {
      cause,
    });
  }
}

/** The device says that what was asked for does not exist. */
export function isRefusal(error: unknown): error is ModbusExceptionError {
  return error instanceof ModbusExceptionError && REFUSALS.includes(error.code);
}

/** The device is there and answering. When it is not, each further request would only cost another timeout. */
function sparesOtherRequests(error: unknown): boolean {
  return error instanceof ModbusExceptionError
    ? !isNoAnswer(error.code)
    : error instanceof ModbusFrameError && !ranOutOfTime(error);
}

/** Nothing came, or only what could not be taken for the reply. */
function ranOutOfTime(error: Error | undefined): boolean {
  return (error instanceof ModbusFrameError ? error.cause : error) instanceof TimeoutError;
}
