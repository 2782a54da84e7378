import { isDeepStrictEqual } from "node:util";
import { ConfigError } from "../../../base/errors.ts";
import { listSome } from "../../../base/text.ts";
import type { Clock } from "../../../time/clock.ts";
import { Semaphore } from "../../../time/semaphore.ts";
import type { ModbusHandle } from "../client/handle.ts";
import type { Line } from "../client/line.ts";
import { isNoAnswer, ModbusError, ModbusExceptionError } from "../errors.ts";
import { BASES, type Chain, COMMON_MODEL, discover, type ModelHeader } from "./discovery.ts";
import type { Models, SunSpecModel } from "./model.ts";
import { ModelMovedError, ModelReader, type ModelValues, type PlacedModel } from "./model-reader.ts";

/** A model that is added at the end moves no other, so only a new search finds it. */
const SEARCH_AGAIN_AFTER = 300_000;
/** For this long, a chain that has lost models is searched at each poll: a device that restarts has only some. */
const RESTART_TIME = 300_000;
const MOST_NAMED = 10;

export interface SunSpecResult {
  /** In the device's order. */
  models: SunSpecModel[];
  /** The models that have no definition. Absent if there are none. */
  unknownModels?: ModelHeader[];
}

export interface ReadSettings {
  readonly models: Models;
  /** The ids to read. Default: all that are defined. */
  readonly wanted: readonly number[] | undefined;
  readonly maxRegisters: number;
  readonly base?: number | undefined;
}

export interface DeviceValues {
  readonly models: readonly ModelValues[];
  readonly unknownModels: readonly ModelHeader[];
  /** Why a model is missing from `models`. */
  readonly failure: Error | undefined;
}

interface Found {
  readonly chain: Chain;
  readonly readers: readonly ModelReader[];
  readonly unknownModels: readonly ModelHeader[];
}

/** What the jobs that use one unit have in common. */
interface SharedUnit {
  readonly writes: Semaphore;
  /** The search that was begun last. It gives nothing if it fails. */
  search?: {
    readonly base: number | undefined;
    readonly at: number;
    readonly chain: Promise<Chain | undefined>;
  };
}

const unitsByLine = new WeakMap<Line, SharedUnit[]>();

export function sharedUnit({ line }: ModbusHandle, unit: number): SharedUnit {
  const units = unitsByLine.get(line) ?? [];
  unitsByLine.set(line, units);
  return (units[unit] ??= {
    writes: new Semaphore({ atOnce: 1, mostWaiting: 1000, overload: "writes already wait" }),
  });
}

/** Finds the models of one unit, reads them, and finds them again when they move. */
export class DeviceReader {
  #found: Found | undefined;
  #searchAt = -Infinity;
  #restartEndsAt = -Infinity;
  #lastSearch: SharedUnit["search"];

  constructor(
    private readonly settings: ReadSettings,
    private readonly unit: number,
    private readonly clock: Clock,
  ) {}

  /** The models as they were last found. */
  get placed(): PlacedModel[] {
    return this.#found?.readers.map((reader) => reader.placed) ?? [];
  }

  read(device: ModbusHandle): Promise<DeviceValues> {
    return this.#withFound(device, (found) => this.#readModels(device, found));
  }

  async readModel(device: ModbusHandle, id: number, subdevice: number | undefined): Promise<ModelValues> {
    if (typeof id !== "number") throw new ConfigError("give the model's id as a number, such as 123");
    if (!this.settings.models.has(id))
      throw new ConfigError(`model ${id} is not built in: add its JSON file to definitions`);
    return this.#withFound(device, async ({ chain, readers }) => {
      const reader = readers.find(
        ({ placed }) => placed.id === id && placed.subdevice === (subdevice ?? placed.subdevice),
      );
      if (reader) return reader.read(device);
      const where = subdevice === undefined ? "" : ` in subdevice ${subdevice}`;
      // It may have come since the last search.
      throw new ModelMovedError(`${this.#describe(chain)}, and no ${id}${where}`);
    });
  }

  /** After a move, it searches and tries once more. */
  async #withFound<Read>(device: ModbusHandle, read: (found: Found) => Promise<Read>): Promise<Read> {
    for (let isLast = false; ; isLast = true) {
      try {
        return await read(
          this.#found && this.clock.now() < this.#searchAt ? this.#found : await this.#search(device),
        );
      } catch (error) {
        if (error instanceof ModelMovedError) this.#searchAt = -Infinity;
        if (isLast || !(error instanceof ModelMovedError)) throw error;
      }
    }
  }

  async #readModels(device: ModbusHandle, found: Found): Promise<DeviceValues> {
    const models: ModelValues[] = [];
    let failure: Error | undefined;
    for (const reader of found.readers) {
      try {
        models.push(await reader.read(device));
      } catch (error) {
        // A device that answers at all may still give its other models.
        if (!(error instanceof ModbusExceptionError) || isNoAnswer(error.code)) throw error;
        failure ??= error;
      }
    }
    return { models, unknownModels: found.unknownModels, failure };
  }

  async #search(device: ModbusHandle): Promise<Found> {
    const others = this.#othersChain(device);
    const chain = (others && (await others)) ?? (await this.#discover(device));
    const now = this.clock.now();
    const gained = chain.headers.length - (this.#found?.chain.headers.length ?? 0);
    if (gained !== 0) this.#restartEndsAt = gained < 0 ? now + RESTART_TIME : now;
    // What was learned about an unchanged device still holds.
    const isSame = this.#searchAt > -Infinity && isDeepStrictEqual(chain, this.#found?.chain);
    if (!this.#found || !isSame) this.#found = this.#readersFor(chain);
    this.#searchAt = now < this.#restartEndsAt ? now : (this.#lastSearch?.at ?? now) + SEARCH_AGAIN_AFTER;
    return this.#found;
  }

  /** What another job has found lately, or is finding. It is no help after a move, or while the device restarts. */
  #othersChain(device: ModbusHandle): Promise<Chain | undefined> | undefined {
    const { search } = sharedUnit(device, this.unit);
    const now = this.clock.now();
    const isUnsettled = this.#found && (this.#searchAt === -Infinity || now < this.#restartEndsAt);
    if (!search || search === this.#lastSearch || isUnsettled) return undefined;
    const isUseful = search.base === this.settings.base && now < search.at + SEARCH_AGAIN_AFTER;
    return isUseful ? (this.#lastSearch = search).chain : undefined;
  }

  #discover(device: ModbusHandle): Promise<Chain> {
    const { base } = this.settings;
    const chain = discover(device, this.unit, base === undefined ? BASES : [base], this.#found?.chain.base);
    this.#lastSearch = { base, at: this.clock.now(), chain: chain.catch(() => undefined) };
    sharedUnit(device, this.unit).search = this.#lastSearch;
    return chain;
  }

  #readersFor(chain: Chain): Found {
    const { models, wanted, maxRegisters } = this.settings;
    const readers: ModelReader[] = [];
    const seen = new Set<number>();
    let subdevice = 1;
    for (const header of chain.headers) {
      const { id } = header;
      // Each device starts with a common model, but some list a second meter without one.
      if (seen.has(id) || (id === COMMON_MODEL && seen.size > 0)) {
        subdevice++;
        seen.clear();
      }
      seen.add(id);
      const model = models.get(id);
      if (model && (!wanted || wanted.includes(id)))
        readers.push(new ModelReader(model, header, subdevice, maxRegisters, this.clock));
    }
    if (readers.length === 0) {
      const lack = wanted ? `is in models (${wanted.join(", ")})` : "has a definition";
      throw new ModbusError(`${this.#describe(chain)}, and none of them ${lack}`);
    }
    const unknownModels = wanted ? [] : chain.headers.filter(({ id }) => !models.has(id));
    return { chain, readers, unknownModels };
  }

  #describe({ headers }: Chain): string {
    return `unit ${this.unit} has the models ${headers.map(({ id }) => id).join(", ")}`;
  }
}

export function resultOfDevice({ models, unknownModels }: DeviceValues): SunSpecResult {
  return {
    models: models.map(({ id, layout, values }) => ({ id, points: layout.pointsOf(values) })),
    ...(unknownModels.length > 0 && { unknownModels: unknownModels.map((header) => ({ ...header })) }),
  };
}

/** Names the points that have no value though the device may have one, if there are any. */
export function complaintOf({ models }: DeviceValues): Error | undefined {
  const describe = (reason: string, kind: "refused" | "unsettled"): string[] => {
    const names = models.flatMap((model) => model[kind].map(({ path }) => `${model.id}.${path}`));
    return names.length > 0 ? [`${reason} ${listSome(names, MOST_NAMED)}`] : [];
  };
  const reasons = [
    ...describe("the device refuses", "refused"),
    ...describe("the scale factor kept changing for", "unsettled"),
  ];
  return reasons.length > 0 ? new ModbusError(reasons.join("; ")) : undefined;
}
