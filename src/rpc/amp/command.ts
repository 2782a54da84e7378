import * as z from "zod";
import { isRecord, optionsSchema, parseOptions } from "../../base/options.ts";
import { type AmpFields, checkFields } from "./wire/fields.ts";

/** Error classes by their codes on the wire. The caller gets a new one, made from the description. */
type DeclaredErrors = Readonly<Record<string, new (message: string) => Error>>;

type NoFields = Record<never, never>;

/** One remote call, as both sides declare it. */
export interface AmpCommand<Args extends AmpFields = AmpFields, Response extends AmpFields = AmpFields> {
  readonly name: string;
  readonly arguments: Args;
  readonly response: Response;
  readonly errors: DeclaredErrors;
  /** Errors after which the responder closes the connection. */
  readonly fatalErrors: DeclaredErrors;
  /** With `false`, a call resolves once it is written, and hears of no result or error. */
  readonly requiresAnswer: boolean;
}

const fields = z.custom<AmpFields>(isRecord, "must be an object of types, such as { total: Amp.Integer }");
const errors = z.record(
  z.string(),
  z.custom((value) => typeof value === "function", "must be an error class"),
);
const commandSchema = optionsSchema({
  name: z.string().min(1).max(255),
  arguments: fields.default({}),
  response: fields.default({}),
  errors: errors.default({}),
  fatalErrors: errors.default({}),
  requiresAnswer: z.boolean().default(true),
});

/** Declares a command. Throws a `ConfigError`. */
export function ampCommand<
  const Args extends AmpFields = NoFields,
  const Response extends AmpFields = NoFields,
>(declaration: { name: string } & Partial<AmpCommand<Args, Response>>): AmpCommand<Args, Response> {
  const command = parseOptions(commandSchema, declaration, "ampCommand") as AmpCommand<Args, Response>;
  checkFields(command.arguments, `${command.name}: arguments`);
  checkFields(command.response, `${command.name}: response`);
  return command;
}
