import { parseOptions } from "../../base/options.ts";
import { ServerProtocol } from "../../modbus/simulator/server-protocol.ts";
import { ModbusSimulator, type ModbusSimulatorOptions } from "../../modbus/simulator/simulator.ts";
import type { Frame, Framing } from "../../modbus/wire/framing.ts";
import type { FramingName } from "../../modbus/wire/framings.ts";
import type { Table } from "../../modbus/wire/functions.ts";
import { encodeException } from "../../modbus/wire/reply.ts";
import { decodeRequest } from "../../modbus/wire/request.ts";
import { byteAt } from "../../modbus/wire/values.ts";
import type { Address } from "../../net/network.ts";
import type { Protocol } from "../../net/protocol.ts";
import type { Clock } from "../../time/clock.ts";
import { distort } from "./distort.ts";
import { type Fault, faultSchema, type ModbusFault } from "./faults.ts";
import { Session } from "./session.ts";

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
  readonly #sessions = new Set<Session>();
  #faults: Fault[] = [];

  constructor(options: ModbusSimulatorOptions = {}) {
    super(options);
    this.#framing = options.framing;
  }

  get openConnections(): number {
    return this.#sessions.size;
  }

  /** Adds a fault to those that it has. */
  misbehave(fault: ModbusFault): void {
    this.#faults.push(parseOptions(faultSchema, fault, "misbehave"));
  }

  /** Ends all faults. */
  behave(): void {
    this.#faults = [];
  }

  /** Sends bytes that nobody asked for, such as a heartbeat, to every client. */
  send(bytes: Uint8Array | string): void {
    for (const { transport } of this.#sessions) transport.write(bytes);
  }

  override buildProtocol(_peer: Address, clock: Clock): Protocol {
    let session: Session;
    return new ServerProtocol(
      this.#framing,
      (request, { framing }) => this.#serve(request, framing, session, clock),
      ({ transport }) => this.#admit((session = new Session(transport, clock))),
    );
  }

  #admit(session: Session): void {
    this.connections++;
    const { maxClients = Infinity, closeWhenIdle } = this.#takeFaults(
      (fault) => (fault.maxClients ?? fault.closeWhenIdle) !== undefined,
    );
    const clients = [...this.#sessions].filter(({ transport }) => !transport.disconnecting);
    if (clients.length >= maxClients) return session.transport.loseConnection();
    if (closeWhenIdle) session.closeWhenIdle(closeWhenIdle);
    this.#sessions.add(session);
    session.transport.onClose(() => this.#sessions.delete(session));
  }

  #serve(request: Frame, framing: Framing, session: Session, clock: Clock): void {
    this.#record(request, clock.now());
    const fault = this.#takeFaults(({ unit = request.unit }) => unit === request.unit);
    if (!session.hears(fault)) return;
    if (fault.hangUp) return session.transport.loseConnection();
    const pdu =
      fault.exception === undefined
        ? this.answer(request, framing.hasIds, clock)
        : encodeException(byteAt(request.pdu, 0), fault.exception);
    if (pdu) session.send(distort(fault, framing, request, pdu), fault);
  }

  /** The faults that apply, as one. Each has then been used once more. */
  #takeFaults(applies: (fault: Fault) => boolean): Fault {
    const taken = this.#faults.filter(applies);
    for (const fault of taken) if (fault.times !== undefined) fault.times--;
    this.#faults = this.#faults.filter(({ times }) => times !== 0);
    return Object.assign({}, ...taken) as Fault;
  }

  #record({ unit, pdu }: Frame, time: number): void {
    const request = decodeRequest(pdu);
    if (typeof request === "number" || this.requests.length >= MOST_RECORDS) return;
    const { address, count, values } = request;
    const { code: functionCode, table } = request.function;
    this.requests.push({ time, unit, functionCode, table, address, count, ...(values && { values }) });
  }
}
