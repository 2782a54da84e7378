import * as z from "zod";
import { printable } from "../../base/text.ts";
import type { HttpResponse } from "../../protocols/http/messages/response.ts";
import { EngineError } from "./store.ts";

/** The caller sets the time limit. A redirect is not followed, since the request carries a credential. */
export const REQUEST_LIMITS = { allowStatus: "any", maxRedirects: 0, requestTimeout: "1m" } as const;

const failure = z.object({ message: z.string() });

/** The body of a successful answer. Anything else becomes an `EngineError` with the engine's own words. */
export function bodyOf<Body>(
  engine: string,
  response: HttpResponse,
  schema: z.ZodType<Body>,
  hint = "",
): Body {
  if (!response.ok) {
    const reason = printable(reasonOf(response).slice(0, 500));
    throw new EngineError(`${engine} answered ${response.status}: ${reason}${hint}`);
  }
  const parsed = schema.safeParse(jsonOrNothing(response));
  if (parsed.success) return parsed.data;
  throw new EngineError(`the server at ${new URL(response.url).origin} does not answer like ${engine}`);
}

/** Why a request was refused. Some refusals come as plain text rather than JSON. */
export function reasonOf(response: HttpResponse): string {
  const isPlain = response.headers["content-type"]?.startsWith("text/plain");
  const said = failure.safeParse(jsonOrNothing(response)).data?.message;
  return said ?? ((isPlain && response.text().trim()) || response.statusText);
}

function jsonOrNothing(response: HttpResponse): unknown {
  try {
    return response.json();
  } catch {
    return undefined;
  }
}
