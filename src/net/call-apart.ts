import { toError } from "../base/errors.ts";

/** Calls users' code whose failure has nowhere to go, and must not end the process or skip what follows. */
export function callApart(callback: () => void): void {
  try {
    callback();
  } catch (error) {
    process.emitWarning(toError(error));
  }
}
