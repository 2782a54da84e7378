import { parseOptions } from "../../base/options.ts";
import { ServerProtocol } from "../../protocols/modbus/simulator/server-protocol.ts";
import { ModbusSimulator, type ModbusSimulatorOptions } from "../../protocols/modbus/simulator/simulator.ts";
import type { Frame, Framing } from "../../protocols/modbus/wire/framing.ts";
import type { FramingName } from "../../protocols/modbus/wire/framings.ts";
import type { Table } from "../../protocols/modbus/wire/functions.ts";
import { byteAt, encodeException } from "../../protocols/modbus/wire/pdu.ts";
import type { Address } from "../../net/network.ts";
import type { Protocol } from "../../net/protocol.ts";
import type { Clock } from "../../time/clock.ts";
import { distort, type Misbehaviour, misbehaviourSchema, type ModbusFault } from "./misbehaviour.ts";
import { FakeConnection } from "./fake-connection.ts";

const MOST_RECORDS = 100_000;

export interface RecordedModbusRequest {
  /** When it arrived, on the monotonic clock. */
  readonly time: number;
  readonly unit: number;
  readonly functionCode: number;
  readonly table: Table;
  readonly address: number;
  readonly count: number;
  /** What a write carried. */
  readonly values?: readonly (number | boolean)[];
}

/** A simulated device for `testWorker`'s network, which records requests and misbehaves when told to. */
export class FakeModbusDevice extends ModbusSimulator {
  /** The first 100,000 requests that reached it, answered or not. */
  readonly requests: RecordedModbusRequest[] = [];
  /** How many connections it has accepted in all. */
  connections = 0;
  readonly #framing: FramingName | undefined;
  readonly #open = new Set<FakeConnection>();
  #misbehaviours: Misbehaviour[] = [];

  constructor(options: ModbusSimulatorOptions = {}) {
    super(options);
    this.#framing = options.framing;
  }

  get openConnections(): number {
    return this.#open.size;
  }

  /** Adds a misbehaviour to those that it has. */
  misbehave(fault: ModbusFault): void {
    this.#misbehaviours.push(parseOptions(misbehaviourSchema, fault, "misbehave"));
  }

  /** Ends all misbehaviours. */
  behave(): void {
    this.#misbehaviours = [];
  }

  /** Sends bytes that nobody asked for, such as a heartbeat, to every client. */
  send(bytes: Uint8Array | string): void {
    for (const { transport } of this.#open) transport.write(bytes);
  }

  override buildProtocol(_peer: Address, clock: Clock): Protocol {
    let connection: FakeConnection;
    return new ServerProtocol(
      this.#framing,
      (request, { framing }) => this.#serve(request, framing, connection, clock),
      ({ transport }) => this.#admit((connection = new FakeConnection(transport, clock))),
    );
  }

  #admit(connection: FakeConnection): void {
    this.connections++;
    const { maxClients = Infinity, closeWhenIdle } = this.#takeMisbehaviours(
      (misbehaviour) => (misbehaviour.maxClients ?? misbehaviour.closeWhenIdle) !== undefined,
    );
    const clients = [...this.#open].filter(({ transport }) => !transport.disconnecting);
    if (clients.length >= maxClients) return connection.transport.loseConnection();
    if (closeWhenIdle) connection.closeWhenIdle(closeWhenIdle);
    this.#open.add(connection);
    connection.transport.onClose(() => this.#open.delete(connection));
  }

  #serve(request: Frame, framing: Framing, connection: FakeConnection, clock: Clock): void {
    this.#record(request, clock.now());
    const misbehaviour = this.#takeMisbehaviours(({ unit = request.unit }) => unit === request.unit);
    if (!connection.hears(misbehaviour)) return;
    if (misbehaviour.hangUp) return connection.transport.loseConnection();
    const pdu =
      misbehaviour.exception === undefined
        ? this.answer(request, framing.hasIds, clock)
        : encodeException(byteAt(request.pdu, 0), misbehaviour.exception);
    if (pdu) connection.send(distort(misbehaviour, framing, request, pdu), misbehaviour);
  }

  /** The misbehaviours that apply, as one. Each has then been used once more. */
  #takeMisbehaviours(applies: (misbehaviour: Misbehaviour) => boolean): Misbehaviour {
    const taken = this.#misbehaviours.filter(applies);
    for (const misbehaviour of taken) if (misbehaviour.times !== undefined) misbehaviour.times--;
    this.#misbehaviours = this.#misbehaviours.filter(({ times }) => times !== 0);
    return Object.assign({}, ...taken) as Misbehaviour;
  }

  #record(frame: Frame, time: number): void {
    const request = this.decode(frame);
    if (typeof request === "number" || this.requests.length >= MOST_RECORDS) return;
    const { address, count, values } = request;
    const { code: functionCode, table } = request.function;
    const { unit } = frame;
    this.requests.push({ time, unit, functionCode, table, address, count, ...(values && { values }) });
  }
}
