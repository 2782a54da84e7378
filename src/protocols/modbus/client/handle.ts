import { type RunScope, throwIfEnded } from "../../../jobs/resources/resource.ts";
import { abortableWait, type WaitOptions } from "../../../time/abort.ts";
import { type Extent, READ, WRITE_MANY, WRITE_ONE } from "../wire/functions.ts";
import { checkInteger, type EncodedRequest, makeRequest, TableRequest, type Values } from "../wire/pdu.ts";
import type { Line } from "./line.ts";
import type { RequestSettings } from "./options.ts";
import type { Requester, Transaction } from "./transaction.ts";

export interface ModbusCallOptions extends WaitOptions {
  /** Asks another device on the same line, by its unit id. */
  unit?: number | undefined;
}

export interface RegisterOptions extends ModbusCallOptions {
  /** The device keeps 32 bits at each address, so each is two of the values. */
  wide?: boolean | undefined;
}

/** A device's tables. Addresses are those on the wire, from 0. */
export class ModbusHandle {
  readonly #line: Line;
  readonly #settings: RequestSettings;
  readonly #run: RunScope | undefined;
  /** What the run's abort must cancel. */
  #pending: Transaction[] | undefined;

  /** @internal */
  constructor(line: Line, settings: RequestSettings, run?: RunScope) {
    this.#line = line;
    this.#settings = settings;
    this.#run = run;
  }

  /** @internal */
  get line(): Line {
    return this.#line;
  }

  /** Function 1: up to 2,000 coils. */
  readCoils(address: number, count: number, options?: ModbusCallOptions): Promise<boolean[]> {
    return this.#ask(READ.coil, address, count, undefined, options);
  }

  /** Function 2: up to 2,000 inputs. */
  readDiscreteInputs(address: number, count: number, options?: ModbusCallOptions): Promise<boolean[]> {
    return this.#ask(READ.discrete, address, count, undefined, options);
  }

  /** Function 3: up to 125 registers, each from 0 to 65535. */
  readHoldingRegisters(address: number, count: number, options?: RegisterOptions): Promise<number[]> {
    return this.#ask(READ.holding, address, count, undefined, options);
  }

  /** Function 4: up to 125 registers, each from 0 to 65535. */
  readInputRegisters(address: number, count: number, options?: RegisterOptions): Promise<number[]> {
    return this.#ask(READ.input, address, count, undefined, options);
  }

  /** Function 5. */
  writeCoil(address: number, value: boolean, options?: ModbusCallOptions): Promise<void> {
    return this.#ask(WRITE_ONE.coil, address, 1, [value], options);
  }

  /** Function 6: a value from 0 to 65535. */
  writeRegister(address: number, value: number, options?: ModbusCallOptions): Promise<void> {
    return this.#ask(WRITE_ONE.holding, address, 1, [value], options);
  }

  /** Function 15: up to 1,968 coils. */
  async writeCoils(address: number, values: readonly boolean[], options?: ModbusCallOptions): Promise<void> {
    return this.#ask(WRITE_MANY.coil, address, values.length, Array.from(values), options);
  }

  /** Function 16: up to 123 registers. */
  async writeRegisters(address: number, values: ArrayLike<number>, options?: RegisterOptions): Promise<void> {
    const count = values.length / (options?.wide ? 2 : 1);
    return this.#ask(WRITE_MANY.holding, address, count, Array.from(values), options);
  }

  /** @internal Sends any request, with no promise. It throws if the request cannot be queued. */
  submit(request: EncodedRequest, requester: Requester, unit?: number): Transaction {
    const run = this.#run;
    if (run) throwIfEnded(run);
    if (run?.aborted) throw run.reason;
    if (unit !== undefined) checkInteger("the unit", unit, 0, 255);
    const settings = unit === undefined ? this.#settings : { ...this.#settings, unit };
    const transaction = this.#line.submit(request, settings, requester);
    if (run) this.#cancelOnAbort(transaction, run);
    return transaction;
  }

  #ask<Result>(
    code: number,
    address: number,
    count: number,
    values: Values | undefined,
    options: RegisterOptions | undefined,
  ): Promise<Result> {
    return abortableWait(options?.signal, (resolve, failed) => {
      const request = new TableRequest(makeRequest(code, address, count, values, options?.wide));
      const replied = (pdu: Buffer): void => resolve(request.valuesIn(pdu) as Result);
      const transaction = this.submit(request, { replied, failed }, options?.unit);
      return () => this.#line.cancel(transaction, undefined);
    });
  }

  /** One listener serves all the requests of a run. */
  #cancelOnAbort(transaction: Transaction, run: RunScope): void {
    if (this.#pending) {
      while (this.#pending[0]?.settled) this.#pending.shift();
      return void this.#pending.push(transaction);
    }
    const pending = (this.#pending = [transaction]);
    run.addEventListener("abort", () => {
      for (const each of pending) this.#line.cancel(each, run.reason);
    });
  }
}

const READ_METHODS = {
  coil: "readCoils",
  discrete: "readDiscreteInputs",
  input: "readInputRegisters",
  holding: "readHoldingRegisters",
} as const;

export function readExtent(
  device: ModbusHandle,
  extent: Extent,
  options?: ModbusCallOptions,
): Promise<Values> {
  const { table, address, count, wide } = extent;
  return device[READ_METHODS[table]](address, count, wide ? { ...options, wide } : options);
}
