import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import * as z from "zod";
import { toJson } from "../../base/json.ts";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Clock } from "../../time/clock.ts";
import type { Duration } from "../../time/duration.ts";
import { durationOption } from "../../time/duration-option.ts";

/** What an `HttpStub` answers. */
export interface StubReply {
  /** Default 200. */
  status?: number | undefined;
  headers?: OutgoingHttpHeaders | undefined;
  json?: unknown;
  body?: string | Uint8Array | undefined;
  /** How long the answer takes, on the fake clock. */
  delay?: Duration | undefined;
  /** Resets the connection in place of an answer. */
  drop?: boolean | undefined;
}

export const replySchema = optionsSchema({
  status: z.int().min(200).max(999).optional(),
  headers: z.custom<OutgoingHttpHeaders>().optional(),
  json: z.unknown().optional(),
  body: z
    .union([z.string(), z.instanceof(Uint8Array)], "must be text or bytes; give an object as json")
    .optional(),
  delay: durationOption(0).optional(),
  drop: z.boolean().optional(),
});

export function sendReply(reply: StubReply, response: ServerResponse, clock: Clock): void {
  const { status = 200, headers = {}, json, body, delay, drop } = parseOptions(replySchema, reply, "reply");
  const content = json === undefined ? body : toJson(json);
  response.statusCode = status;
  if (json !== undefined) response.setHeader("content-type", "application/json");
  for (const [name, value] of Object.entries(headers))
    if (value !== undefined) response.setHeader(name, value);
  const finish = (): void => void (drop ? response.destroy() : response.end(content));
  if (!delay || response.destroyed) return finish();
  const timer = clock.callLater(delay, finish);
  response.once("close", () => timer.cancel());
}
