import { setMaxListeners } from "node:events";
import { messageOf } from "../../base/errors.ts";
import { printable } from "../../base/text.ts";
import { isThenable } from "../../time/thenable.ts";
import type { AmpCommand } from "./command.ts";
import { AmpTooLongError, RemoteAmpError } from "./errors.ts";
import { type Box, encodeBox, LONGEST_VALUE } from "./wire/box.ts";
import { decodeFields, encodeFields, within } from "./wire/fields.ts";

const MOST_RUNNING_RESPONDERS = 10_000;
/** No character takes more than three bytes for each of its UTF-16 units. */
const LONGEST_DESCRIPTION = Math.floor(LONGEST_VALUE / 3);

export interface AmpResponderContext {
  /** Aborts when no answer can be sent any more: the connection has ended or switched. */
  readonly signal: AbortSignal;
  /** False when the caller asked for no answer. */
  readonly wantsAnswer: boolean;
}

export interface Responder {
  readonly command: AmpCommand;
  respond(args: never, context: AmpResponderContext): unknown;
  /** For a protocol switch: takes what `respond` gave, right after the answer is sent. */
  readonly switchTo?: (result: never) => void;
}

interface Connection {
  send(bytes: Buffer): void;
  close(): void;
  /** Takes a failure that the peer is told nothing about. */
  report(error: unknown): void;
}

/** Runs the peer's calls, and sends each answer when it is ready. */
export class IncomingCalls {
  readonly responders = new Map<string, Responder>();
  /** Responders that have not finished. */
  running = 0;
  readonly #ended = new AbortController();

  constructor(private readonly connection: Connection) {
    setMaxListeners(0, this.#ended.signal);
  }

  commandReceived(name: string, box: Box): void {
    const ask = box.get("_ask");
    const responder = this.responders.get(name);
    if (!responder) {
      return this.#sendError(ask, "UNHANDLED", `Unhandled Command: ${printable(name.slice(0, 255))}`);
    }
    if (this.running >= MOST_RUNNING_RESPONDERS) {
      return this.#sendError(ask, "OVERLOADED", `${this.running} calls already run on this connection`);
    }
    let args: unknown;
    try {
      args = decodeFields(responder.command.arguments, box);
    } catch (error) {
      return this.#sendError(ask, "BAD_ARGUMENTS", within(name, error).message);
    }
    this.#run(responder, args, ask);
  }

  /** No answer is sent after this. */
  end(reason: Error): void {
    this.#ended.abort(reason);
  }

  #run(responder: Responder, args: unknown, ask: Buffer | undefined): void {
    let result: unknown;
    try {
      result = responder.respond(args as never, { signal: this.#ended.signal, wantsAnswer: !!ask });
    } catch (error) {
      return this.#failed(responder, ask, error);
    }
    if (!isThenable(result)) return this.#succeeded(responder, ask, result);
    this.running++;
    result.then(
      (value) => {
        this.running--;
        this.#succeeded(responder, ask, value);
      },
      (error: unknown) => {
        this.running--;
        this.#failed(responder, ask, error);
      },
    );
  }

  #succeeded({ command, switchTo }: Responder, ask: Buffer | undefined, result: unknown): void {
    if (!ask || this.#ended.signal.aborted) return;
    let answer: Buffer;
    try {
      answer = encodeBox(encodeFields(command.response, switchTo ? {} : result, ["_answer", ask]));
    } catch (cause) {
      const error = within(`the answer to ${command.name}`, cause);
      this.connection.report(error);
      if (error instanceof AmpTooLongError) return this.#sendError(ask, "TOO_LONG", error.message);
      return this.#sendError(ask, "UNKNOWN", "Unknown Error");
    }
    this.connection.send(answer);
    switchTo?.(result as never);
  }

  #failed({ command }: Responder, ask: Buffer | undefined, error: unknown): void {
    const { signal } = this.#ended;
    if (signal.aborted && (error === signal.reason || (error as Error | null)?.cause === signal.reason))
      return;
    const known = knownError(command, error);
    if (!known) this.connection.report(error);
    this.#sendError(ask, known?.code ?? "UNKNOWN", known ? messageOf(error) : "Unknown Error");
    if (known?.fatal && !signal.aborted) this.connection.close();
  }

  #sendError(ask: Buffer | undefined, code: string, description: string): void {
    if (!ask || this.#ended.signal.aborted) return;
    const [shortCode, text] = [code.slice(0, LONGEST_DESCRIPTION), description.slice(0, LONGEST_DESCRIPTION)];
    this.connection.send(encodeBox(["_error", ask, "_error_code", shortCode, "_error_description", text]));
  }
}

/** The most specific declared class wins, whatever the order of the declarations. */
function knownError(command: AmpCommand, error: unknown): { code: string; fatal: boolean } | undefined {
  const declared = Object.entries({ ...command.errors, ...command.fatalErrors }).filter(
    ([, Declared]) => error instanceof Declared,
  );
  const [code] =
    declared.find(([, Declared]) => !declared.some(([, Other]) => Other.prototype instanceof Declared)) ?? [];
  if (code !== undefined) return { code, fatal: Object.hasOwn(command.fatalErrors, code) };
  return error instanceof RemoteAmpError ? { code: String(error.code), fatal: error.fatal } : undefined;
}
