import * as z from "zod";
import { optionsSchema, parseOptions } from "../../../base/options.ts";
import { ServerEndpoint } from "../../../net/endpoint.ts";
import type { Address, ListeningPort, NetworkReactor } from "../../../net/network.ts";
import type { Protocol } from "../../../net/protocol.ts";
import { parseServerOrUdp } from "../../../net/strings/udp.ts";
import type { Clock } from "../../../time/clock.ts";
import { EXCEPTION } from "../errors.ts";
import type { Frame } from "../wire/framing.ts";
import { FRAMING_NAMES, type FramingName } from "../wire/framings.ts";
import type { Table } from "../wire/functions.ts";
import {
  byteAt,
  decodeRequest,
  encodeException,
  encodeReply,
  type Request,
  type Values,
} from "../wire/pdu.ts";
import { type DeviceContents, DeviceMemory, type SetValues } from "./memory.ts";
import { ServerProtocol } from "./server-protocol.ts";

/** Sets the values for a moment, given in seconds since the Unix epoch. */
export type Animation = (set: SetValues, seconds: number) => void;

export interface ModbusSimulatorOptions extends DeviceContents {
  /** Makes it a gateway to these units alone. Without it, every unit id reaches the same tables. */
  units?: Readonly<Record<number, DeviceContents>> | undefined;
  /** Default `"tcp"`, or `"rtu"` on a `serial:` endpoint. */
  framing?: FramingName | undefined;
  /** Refuse addresses that were never set with exception 2. By default they hold 0. */
  strict?: boolean | undefined;
  /** Called before requests are served. What a client has written stays as it was written. */
  animate?: Animation | undefined;
}

/** Values move at most this often, in milliseconds, and a large map takes at most this share of the time. */
const ANIMATION_STEP = 20;
const ANIMATION_SHARE = 0.1;

const table = z.record(z.string().regex(/^\d+$/), z.unknown()).optional();
const contents = { coil: table, discrete: table, input: table, holding: table };
const schema = optionsSchema({
  ...contents,
  units: z.record(z.string().regex(/^\d+$/), optionsSchema(contents)).optional(),
  framing: z.enum(FRAMING_NAMES).optional(),
  strict: z.boolean().optional(),
  animate: z.custom((value) => typeof value === "function", "must be a function").optional(),
});

/** A Modbus device in software. */
export class ModbusSimulator {
  readonly #options: ModbusSimulatorOptions;
  readonly #anyUnit: DeviceMemory | undefined;
  readonly #units = new Map<number, DeviceMemory>();
  #nextAnimationAt = -Infinity;

  constructor(options: ModbusSimulatorOptions = {}) {
    parseOptions(schema, options, new.target.name);
    this.#options = options;
    this.#anyUnit = options.units ? undefined : new DeviceMemory(options);
    for (const [id, own] of Object.entries(options.units ?? {})) {
      this.#units.set(Number(id), new DeviceMemory({ ...options, ...own }));
    }
  }

  set(
    table: Table,
    address: number,
    values: number | boolean | Values,
    { unit = 1, wide = false } = {},
  ): void {
    this.#memoryOf(unit).set(table, address, values, { wide });
  }

  get(table: "coil" | "discrete", address: number, count?: number, options?: { unit?: number }): boolean[];
  get(table: "input" | "holding", address: number, count?: number, options?: { unit?: number }): number[];
  get(table: Table, address: number, count = 1, { unit = 1 } = {}): Values {
    return this.#memoryOf(unit).get(table, address, count);
  }

  /** Serves it on any server endpoint, or on one such as `"udp:127.0.0.1:5020"`. */
  async listen(reactor: NetworkReactor, endpoint: string): Promise<ListeningPort> {
    const server = new ServerEndpoint(reactor, parseServerOrUdp(endpoint));
    return server.listen((peer) => this.buildProtocol(peer, reactor.clock));
  }

  buildProtocol(_peer: Address, clock: Clock): Protocol {
    return new ServerProtocol(this.#options.framing, (request, { framing, transport }) => {
      const reply = this.answer(request, framing.hasIds, clock);
      if (reply) transport.write(framing.wrap(request, reply));
    });
  }

  /** Carries out a request, and gives the PDU to send back, if a device would send one. */
  protected answer({ unit, pdu }: Frame, isTcp: boolean, clock: Clock): Buffer | undefined {
    this.#animate(clock);
    if (unit === 0 && !isTcp) {
      for (const memory of this.#memories) this.#execute(memory, pdu);
      return undefined;
    }
    const memory = this.#anyUnit ?? this.#units.get(unit);
    if (memory) return this.#execute(memory, pdu);
    return isTcp ? encodeException(byteAt(pdu, 0), EXCEPTION.noGatewayAnswer) : undefined;
  }

  /** @internal The request in a frame, or the exception code that it deserves. */
  protected decode({ unit, pdu }: Frame): Request | number {
    return decodeRequest(pdu, (this.#anyUnit ?? this.#units.get(unit))?.isWide);
  }

  get #memories(): Iterable<DeviceMemory> {
    return this.#anyUnit ? [this.#anyUnit] : this.#units.values();
  }

  #execute(memory: DeviceMemory, pdu: Buffer): Buffer {
    const request = decodeRequest(pdu, memory.isWide);
    if (typeof request === "number") return encodeException(byteAt(pdu, 0), request);
    const { address, count, values } = request;
    const { code, table } = request.function;
    if (this.#options.strict && !memory.has(table, address, count)) {
      return encodeException(code, EXCEPTION.illegalAddress);
    }
    if (values) memory.write(table, address, values);
    return encodeReply(request, memory.get(table, address, count));
  }

  #animate(clock: Clock): void {
    const { animate } = this.#options;
    const start = clock.now();
    if (!animate || start < this.#nextAnimationAt) return;
    for (const memory of this.#memories) animate(memory.move, clock.wallNow() / 1000);
    this.#nextAnimationAt = start + Math.max(ANIMATION_STEP, (clock.now() - start) / ANIMATION_SHARE);
  }

  #memoryOf(unit: number): DeviceMemory {
    const memory = this.#anyUnit ?? this.#units.get(unit);
    if (memory) return memory;
    throw new RangeError(`there is no unit ${unit}: choose from ${[...this.#units.keys()].join(", ")}`);
  }
}
