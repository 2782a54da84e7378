import { PollwrightError } from "../../points/index.ts";

/** The device refused a request, or answered with something that cannot be trusted. */
export class SnmpError extends PollwrightError {
  constructor(
    /** The standard's word, such as `"notWritable"` or `"wrongDigest"`, or ours, such as `"outOfOrder"`. */
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
