import { ampCommand } from "../command.ts";
import { Amp } from "../types.ts";

/** Shows a worker its token, once for each connection. */
export const Login = ampCommand({ name: "Login", arguments: { token: Amp.Unicode } });

/** Runs a job on a worker. `input` and `result` are JSON text. */
export const Call = ampCommand({
  name: "Call",
  arguments: { job: Amp.Unicode, input: Amp.optional(Amp.Unicode) },
  response: { result: Amp.Unicode },
});
