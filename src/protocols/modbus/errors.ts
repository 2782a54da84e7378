import { PollwrightError } from "../../base/errors.ts";

/** The root of the errors that only Modbus has. */
export class ModbusError extends PollwrightError {}

export const EXCEPTION = {
  illegalFunction: 1,
  illegalAddress: 2,
  illegalValue: 3,
  inProgress: 5,
  busy: 6,
  noGatewayPath: 10,
  noGatewayAnswer: 11,
} as const;

/** Whether an exception is a gateway's word that the device behind it did not answer. */
export function isNoAnswer(code: number): boolean {
  return code === EXCEPTION.noGatewayPath || code === EXCEPTION.noGatewayAnswer;
}

const MEANINGS: Record<number, string> = {
  1: "illegal function",
  2: "illegal data address",
  3: "illegal data value",
  4: "device failure",
  5: "accepted, and still in progress",
  6: "device busy",
  7: "negative acknowledge",
  8: "memory parity error",
  10: "the gateway has no path to the unit",
  11: "the unit did not answer the gateway",
};

/** The device understood the request and refused it. */
export class ModbusExceptionError extends ModbusError {
  /** The exception code: 2 is an illegal data address, for one. */
  readonly code: number;
  readonly functionCode: number;
  readonly unit: number;

  constructor(what: string, details: { code: number; functionCode: number; unit: number }) {
    super(`${what}: exception ${details.code} (${MEANINGS[details.code] ?? "not in the standard"})`);
    this.code = details.code;
    this.functionCode = details.functionCode;
    this.unit = details.unit;
  }
}

/** Something came back, but nothing that can be trusted as the answer. */
export class ModbusFrameError extends ModbusError {}

/** The request was not sent, because its unit has stopped answering. `cause` is the unit's last failure. */
export class ModbusUnitDownError extends ModbusError {}

/** A value does not fit its point. Nothing was written. */
export class ModbusValueError extends ModbusError {}
