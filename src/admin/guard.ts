import type { IncomingMessage, ServerResponse } from "node:http";
import { isLocalAddress } from "../net/network.ts";
import type { Access } from "../rpc/access.ts";
import type { RefusalReason } from "../rpc/dispatch/rpc-metrics.ts";
import { errorResponse, refusalObject } from "../rpc/json-rpc/error-objects.ts";
import { sendJson } from "./responses.ts";

export interface HttpRefusal {
  readonly status: number;
  readonly reason: RefusalReason;
  readonly message: string;
}

const FOREIGN_HOST: HttpRefusal = {
  status: 403,
  reason: "origin",
  message:
    "without a token, this worker answers only to the host names localhost, 127.0.0.1 and [::1]: " +
    "use one of them, or start it with POLLWRIGHT_TOKEN set",
};
const FOREIGN_ORIGIN: HttpRefusal = {
  status: 403,
  reason: "origin",
  message: "a page from another origin may not call this worker",
};

/** Applies the access rules to a request for `/rpc` or `/api/jobs`. */
export function refusalOf({ headers }: IncomingMessage, access: Access): HttpRefusal | undefined {
  const bearer = /^bearer +(.+)$/is.exec(headers.authorization ?? "")?.[1];
  const refusal = access.refusal(bearer === undefined ? undefined : Buffer.from(bearer, "latin1"));
  if (refusal) return { ...refusal, status: refusal.reason === "token" ? 401 : 403 };
  if (access.mode === "token") return undefined;

  // A browser on this machine can reach the listener for any page: by its address, or under the page's own name.
  const { host = "", origin } = headers;
  const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(host) ?? [];
  if (!isLocalAddress({ type: "tcp", host: bracketed ?? plain ?? "", port: 0 })) return FOREIGN_HOST;
  const isOwnPage = origin === undefined || origin === `http://${host}` || origin === `https://${host}`;
  return isOwnPage ? undefined : FOREIGN_ORIGIN;
}

export function sendRefusal(response: ServerResponse, { status, message }: HttpRefusal): void {
  if (status === 401) response.setHeader("www-authenticate", 'Bearer realm="pollwright"');
  sendJson(response, status, errorResponse(refusalObject(message)));
}
