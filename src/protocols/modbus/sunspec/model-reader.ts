// A device changes a scale factor together with the values that it scales, at any moment between two requests.
// So a model is read in one request where it can be. Where it cannot, a value that came without its scale
// factor counts only if that factor was the same in the requests before and after it.
import { isPower } from "../../../points/decode.ts";
import type { PointValue } from "../../../points/options.ts";
import type { Clock } from "../../../time/clock.ts";
import { type ModbusHandle, readExtent } from "../client/handle.ts";
import { ModbusError } from "../errors.ts";
import { heal, LearnedPlan } from "../points/plan/learned-plan.ts";
import { planRequests, type Request, requestFor } from "../points/plan/plan.ts";
import { MOST_REGISTERS } from "../points/point.ts";
import { isRefusal } from "../points/poller.ts";
import type { Extent } from "../wire/functions.ts";
import type { Values } from "../wire/pdu.ts";
import { HEADER_SIZE, type ModelHeader } from "./discovery.ts";
import { type Field, type FieldValues, Layout } from "./layout.ts";
import type { Group } from "./model.ts";

/** How often one poll reads a model that keeps changing under it. */
const MOST_PASSES = 3;

/** A part of a text that is too long for any request. */
interface Piece extends Extent {
  readonly whole: Field;
}

/** A field, a piece of one, or the header. */
type Member = Field | Piece | Extent;

/** The model is no longer where it was found. */
export class ModelMovedError extends ModbusError {}

export interface PlacedModel {
  readonly id: number;
  /** Which of the unit's devices it belongs to, from 1. */
  readonly subdevice: number;
  readonly layout: Layout;
}

export interface ModelValues extends PlacedModel {
  readonly values: FieldValues;
  /** As they arrived. None if the field was not read. */
  readonly registersOf: (field: Field) => number[];
  /** The points that the device refuses, and those whose scale factor would not keep still. */
  readonly refused: readonly Field[];
  readonly unsettled: readonly Field[];
}

/** Reads one model of one device, and learns what the device refuses of it. */
export class ModelReader {
  readonly #head: Extent;
  /** The paths of the totals that have been above 0. */
  readonly #risen = new Set<string>();
  #placed: { layout: Layout; plan: LearnedPlan<Member> };

  constructor(
    private readonly model: Group,
    private readonly header: ModelHeader,
    private readonly subdevice: number,
    private readonly maxRegisters: number,
    private readonly clock: Clock,
  ) {
    this.#head = { table: "holding", address: header.address, count: HEADER_SIZE, wide: false };
    this.#placed = this.#planFor(new Layout(model, header));
  }

  get placed(): PlacedModel {
    return { id: this.header.id, subdevice: this.subdevice, layout: this.#placed.layout };
  }

  async read(device: ModbusHandle): Promise<ModelValues> {
    const { model, header } = this;
    for (let passes = 1; passes <= 2 * MOST_PASSES; passes++) {
      const { layout, plan } = this.#placed;
      const pass = await this.#pass(device, plan);
      if (!pass) continue;
      const { values, unsettled, registersOf } = pass;
      if (!layout.suits(values))
        this.#placed = this.#planFor(new Layout(model, header, layout.pointsOf(values)));
      else if (unsettled.length === 0 || passes >= MOST_PASSES) {
        this.#dropFalseZeros(values);
        const refused = plan.refusals.flatMap(({ request }) => request.members.map(wholeOf).filter(isField));
        return { ...this.placed, values, registersOf, refused, unsettled };
      }
    }
    throw new ModbusError(`model ${header.id} at ${header.address} kept changing while it was read`);
  }

  #planFor(layout: Layout): { layout: Layout; plan: LearnedPlan<Member> } {
    const { maxRegisters } = this;
    const limits = { maxGap: maxRegisters, maxRegisters, maxBits: 0 };
    const members = layout.fields.flatMap((field) =>
      field.count > MOST_REGISTERS ? piecesOf(field, maxRegisters) : field,
    );
    return { layout, plan: new LearnedPlan(planRequests([this.#head, ...members], limits)) };
  }

  /** Gives nothing if the device refused a request. The plan is then mended for the next pass. */
  async #pass(device: ModbusHandle, plan: LearnedPlan<Member>): Promise<Pass | undefined> {
    const attempt = (request: Extent): Promise<Error | undefined> => this.#refusalOf(device, request);
    const retry = plan.takeRetry(this.clock.now());
    if (retry && !(await attempt(retry))) plan.forget();
    const pass = new Pass();
    for (const request of stepsOf(plan.requests)) {
      try {
        pass.take(request, await this.#ask(device, request));
      } catch (error) {
        if (!isRefusal(error)) throw error;
        if (await attempt(this.#head)) throw this.#moved();
        const prober = { attempt, now: () => this.clock.now() };
        for (const planned of plan.requests) if (await attempt(planned)) await heal(plan, planned, prober);
        return undefined;
      }
    }
    // Without its header, nothing says that this is still the model.
    if (plan.refusals.some(({ request }) => request.members[0] === this.#head)) throw this.#moved();
    pass.finish();
    return pass;
  }

  async #ask(device: ModbusHandle, request: Extent): Promise<Values> {
    const words = await readExtent(device, request);
    const { id, address, length } = this.header;
    if (request.address === address && (words[0] !== id || words[1] !== length)) throw this.#moved();
    return words;
  }

  async #refusalOf(device: ModbusHandle, request: Extent): Promise<Error | undefined> {
    try {
      return void (await this.#ask(device, request));
    } catch (error) {
      if (isRefusal(error)) return error;
      throw error;
    }
  }

  #moved(): Error {
    return new ModelMovedError(`model ${this.header.id} is no longer at ${this.header.address}`);
  }

  /** Devices read their totals as 0 while they wake. */
  #dropFalseZeros(values: Map<Field, PointValue | null>): void {
    for (const [field, value] of values) {
      if (field.point.kind !== "counter" || value === null) continue;
      if (value !== 0) this.#risen.add(field.path);
      else if (field.point.zeroIsMissing || this.#risen.has(field.path)) values.set(field, null);
    }
  }
}

/** The replies of one go through a model. */
class Pass {
  readonly values = new Map<Field, PointValue | null>();
  readonly unsettled: Field[] = [];
  /** The fields that were read more than once, and differed. */
  readonly #moved = new Set<Field>();
  /** The fields that came without their scale factor. */
  readonly #waiting: { field: Field; factor: Field; words: Values; at: number }[] = [];
  readonly #replies: { request: Request<Member>; words: Values }[] = [];

  /** The registers so far of each field that comes in pieces. */
  readonly #pieces = new Map<Field, number[]>();

  readonly registersOf = (field: Field): number[] => {
    const reply = this.#replies.findLast(({ request }) => request.members.includes(field));
    if (!reply) return this.#pieces.get(field) ?? [];
    const at = field.address - reply.request.address;
    return Array.from({ length: field.count }, (_, word) => Number(reply.words[at + word]));
  };

  take(request: Request<Member>, words: Values): void {
    const { address, members } = request;
    this.#replies.push({ request, words });
    for (const field of members) {
      if ("whole" in field) this.#takePiece(field, words, field.address - address);
      if (!isField(field)) continue;
      const { power } = field;
      const at = field.address - address;
      if (typeof power !== "object") this.#set(field, words, at, power);
      else if (members.includes(power))
        this.#set(field, words, at, power.decode(words, power.address - address));
      else this.#waiting.push({ field, factor: power, words, at });
    }
  }

  finish(): void {
    for (const { field, factor, words, at } of this.#waiting) {
      if (!this.#moved.has(factor)) this.#set(field, words, at, this.values.get(factor));
      else if (field.decode(words, at) !== null) this.unsettled.push(field);
    }
  }

  /** Pieces come by address, so a field is whole only if none was refused. */
  #takePiece({ whole, count }: Piece, words: Values, at: number): void {
    const known = [...(this.#pieces.get(whole) ?? []), ...Array.from(words, Number).slice(at, at + count)];
    this.#pieces.set(whole, known);
    if (known.length === whole.count) this.#set(whole, known, 0, 0);
  }

  #set(field: Field, words: Values, at: number, power: unknown): void {
    const value = isPower(power) ? field.decode(words, at, power) : null;
    if (this.values.has(field) && this.values.get(field) !== value) this.#moved.add(field);
    this.values.set(field, value);
  }
}

const stepsByPlan = new WeakMap<object, Request<Member>[]>();

/** A plan's requests, with checks of the header and the scale factors around those that lack their own. */
function stepsOf(requests: readonly Request<Member>[]): Request<Member>[] {
  const known = stepsByPlan.get(requests);
  if (known) return known;
  const lacking = requests.map(({ members }) =>
    members.flatMap((member) =>
      isField(member) && typeof member.power === "object" && !members.includes(member.power)
        ? member.power
        : [],
    ),
  );
  const watched = new Set<Member>(lacking.flat());
  const check = requests.flatMap((planned) => {
    const members = planned.members.filter((member) => watched.has(member) || !isField(wholeOf(member)));
    return members.length > 0 ? requestFor(members) : [];
  });
  const steps = requests.flatMap((request, at) => [...(lacking[at]?.length ? check : []), request]);
  if (requests.length > 1) steps.push(...check);
  stepsByPlan.set(requests, steps);
  return steps;
}

function isField(member: Member): member is Field {
  return "point" in member;
}

function wholeOf(member: Member): Member {
  return "whole" in member ? member.whole : member;
}

function piecesOf(whole: Field, size: number): Member[] {
  return Array.from({ length: Math.ceil(whole.count / size) }, (_, piece) => {
    const count = Math.min(size, whole.count - piece * size);
    return { table: whole.table, address: whole.address + piece * size, count, wide: false, whole };
  });
}
