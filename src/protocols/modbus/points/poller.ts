import { TimeoutError } from "../../../base/errors.ts";
import { listSome } from "../../../base/text.ts";
import type { Sink, ValueDetails } from "../../../points/driver.ts";
import type { Clock } from "../../../time/clock.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { EXCEPTION, isNoAnswer, ModbusError, ModbusExceptionError, ModbusFrameError } from "../errors.ts";
import { describeExtent, READ } from "../wire/functions.ts";
import { makeRequest, TableRequest, type Values } from "../wire/pdu.ts";
import { heal, LearnedPlan } from "./plan/learned-plan.ts";
import type { Request } from "./plan/plan.ts";
import type { CompiledPoint, ReadPlan, Span } from "./plan/read-plan.ts";
import { extentOf, ownAddresses } from "./point.ts";

const MOST_NAMED = 10;
const REFUSALS: readonly number[] = [
  EXCEPTION.illegalFunction,
  EXCEPTION.illegalAddress,
  EXCEPTION.illegalValue,
];

export type PollSink = Pick<Sink, "value" | "missing" | "isDue" | "isWatched">;

/** Each reply is decoded before the next is read, so one array serves them all. */
const replyValues: number[] = [];

/** Gives `out` the request's points as soon as its reply is there, or else gives why there is none. */
function read(device: ModbusHandle, request: Request<Span>, out?: PollSink): Promise<Error | undefined> {
  const { table, address, count, wide } = request;
  return new Promise((done) => {
    const failed = (error: unknown): void => done(error as Error);
    const replied = (pdu: Buffer): void => {
      try {
        if (out) decode(request, request.encoded?.valuesIn(pdu, replyValues) as Values, out);
        done(undefined);
      } catch (error) {
        failed(error);
      }
    };
    try {
      request.encoded ??= new TableRequest(makeRequest(READ[table], address, count, undefined, wide));
      device.submit(request.encoded, { replied, failed });
    } catch (error) {
      failed(error);
    }
  });
}

function decode({ address, wide, members }: Request<Span>, words: Values, out: PollSink): void {
  const { isWatched } = out;
  for (const span of members) {
    const at = (span.address - address) * (wide ? 2 : 1);
    for (const point of span.points)
      out.value(point, point.address.decode(words, at), isWatched ? detailsOf(point, words, at) : undefined);
  }
}

function detailsOf({ address: { source } }: CompiledPoint, words: Values, at: number): ValueDetails {
  const { type, scaleRegister } = source;
  const first = extentOf(source).address;
  const raw = ownAddresses(source).map((address) => Number(words[at + address - first]));
  if (type === "string") return { raw, why: "the text is empty" };
  const power =
    scaleRegister === undefined ? "" : `, or register ${scaleRegister} holds no power of ten from -10 to 10`;
  return { raw, why: `these registers mean "no value", or are not a valid ${type}${power}` };
}

/** Reads one device by a plan, and learns what it refuses. */
export class Poller {
  readonly #plan: LearnedPlan<Span>;
  #complaint: { about: unknown; error: Error } | undefined;

  constructor(
    { requests }: ReadPlan,
    private readonly clock: Clock,
  ) {
    this.#plan = new LearnedPlan(requests);
  }

  /** The points that the device refuses, each with its answer. */
  get refused(): { point: CompiledPoint; span: Span; error: Error }[] {
    return this.#plan.refusals.flatMap(({ request, error }) =>
      request.members.flatMap((span) =>
        span.points.filter(({ series }) => series).map((point) => ({ point, span, error })),
      ),
    );
  }

  /** Names the refused points, if there are any. */
  get complaint(): Error | undefined {
    const { refusals } = this.#plan;
    if (refusals.length === 0) return undefined;
    if (this.#complaint?.about !== refusals) this.#complaint = { about: refusals, error: this.#describe() };
    return this.#complaint.error;
  }

  /** It fails if a request does, once the others have been tried, or if the device refuses every point. */
  async poll(device: ModbusHandle, out: PollSink): Promise<void> {
    const plan = this.#plan;
    let failure: Error | undefined;
    try {
      if (plan.refusals.length > 0) await this.#retryOne(device);
      for (const request of plan.requests) {
        if (!isDue(request, out)) continue;
        const error = await read(device, request, out);
        if (!error) continue;
        const problem = isRefusal(error) ? await this.#heal(device, request, out) : error;
        if (ranOutOfTime(problem)) plan.putLast(request);
        if (problem && !sparesOtherRequests(problem)) throw problem;
        failure ??= problem;
      }
    } finally {
      if (plan.refusals.length > 0)
        for (const { point, error } of this.refused) out.missing(point, error.message);
    }
    if (failure) throw failure;
    if (plan.requests.length === 0) throw this.#describe();
  }

  /** Gives the failure that cut the search short, if one did. */
  async #heal(device: ModbusHandle, refused: Request<Span>, out: PollSink): Promise<Error | undefined> {
    const attempt = async (request: Request<Span>): Promise<Error | undefined> => {
      const error = await read(device, request, out);
      if (error && !isRefusal(error)) throw error;
      return error;
    };
    try {
      return void (await heal(this.#plan, refused, { attempt, now: () => this.clock.now() }));
    } catch (error) {
      return error as Error;
    }
  }

  async #retryOne(device: ModbusHandle): Promise<void> {
    const request = this.#plan.takeRetry(this.clock.now());
    if (!request) return;
    const error = await read(device, request);
    if (!error) this.#plan.forget();
    else if (!sparesOtherRequests(error)) throw error;
  }

  #describe(): Error {
    const cause = this.#plan.refusals[0]?.error;
    const names = this.refused.map(({ point, span }) => `${point.name} (${describeExtent(span)})`);
    const list = listSome(names, MOST_NAMED) || "an omitted point";
    const advice =
      this.#plan.requests.length === 0 ? "; that is every point, so check the tables and addresses" : "";
    return new ModbusError(`the device refuses ${list}: ${cause?.message}${advice}`, { cause });
  }
}

function isDue({ members }: Request<Span>, out: PollSink): boolean {
  return members[0]?.every === 0 || members.some(({ points }) => points.some((point) => out.isDue(point)));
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
