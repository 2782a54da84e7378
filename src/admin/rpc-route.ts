import type { IncomingMessage, ServerResponse } from "node:http";
import type { Access } from "../rpc/access.ts";
import { FORWARDED_HEADER } from "../rpc/client/send-call.ts";
import type { Dispatcher } from "../rpc/dispatch/dispatcher.ts";
import { failed } from "../rpc/dispatch/reply.ts";
import { answer } from "../rpc/json-rpc/answer.ts";
import { errorObject, errorResponse } from "../rpc/json-rpc/error-objects.ts";
import type { Clock } from "../time/clock.ts";
import { BodyReader, LARGEST_BODY } from "./body-reader.ts";
import { type HttpRefusal, refusalOf, sendRefusal } from "./guard.ts";
import { sendJson } from "./responses.ts";
import type { Handler } from "./server.ts";

const NOT_JSON: HttpRefusal = {
  status: 415,
  reason: "malformed",
  message: 'send the header "Content-Type: application/json"',
};
const TOO_LARGE: HttpRefusal = {
  status: 413,
  reason: "limit",
  message: `a request holds at most ${LARGEST_BODY / 2 ** 20} MiB`,
};
const BUSY = errorResponse(
  errorObject(failed("overloaded", "too many requests are open on this worker: try again later").failure),
);

/** JSON-RPC over HTTP. A request is checked before its body is read. */
export function rpcRoute(dispatcher: Dispatcher, access: Access, clock: Clock): Handler {
  const bodies = new BodyReader();
  const refuse = (response: ServerResponse, refusal: HttpRefusal): void => {
    dispatcher.refused(refusal.reason);
    sendRefusal(response, refusal);
  };

  return async (request, response, connection) => {
    const refusal = refusalOf(request, access) ?? (isJson(request) ? undefined : NOT_JSON);
    if (refusal) return refuse(response, refusal);
    const body = await bodies.read(request);
    if (body === "lost") return;
    if (body === "too large") return refuse(response, TOO_LARGE);
    if (body === "busy" || !connection.callBegan()) {
      dispatcher.refused("limit");
      return sendJson(response.setHeader("retry-after", 1), 503, BUSY);
    }
    try {
      const forwarded = FORWARDED_HEADER in request.headers;
      const text = await answer(body, { dispatcher, clock, forwarded, signal: connection.signal });
      if (text === undefined) response.writeHead(204).end();
      else sendJson(response, 200, text);
    } finally {
      connection.callEnded();
    }
  };
}

/** A browser sends this type to another origin only after asking for leave, which it never gets. */
function isJson({ headers }: IncomingMessage): boolean {
  return /^application\/json(-rpc)?\s*(;|$)/i.test(headers["content-type"] ?? "");
}
