import * as z from "zod";
import { printable } from "../../base/text.ts";
import type { HttpResponse } from "../../http/messages/response.ts";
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
    const said = failure.safeParse(jsonOrNothing(response)).data?.message ?? response.statusText;
    throw new EngineError(`${engine} answered ${response.status}: ${printable(said.slice(0, 500))}${hint}`);
  }
  const parsed = schema.safeParse(jsonOrNothing(response));
  if (parsed.success) return parsed.data;
  throw new EngineError(`the server at ${new URL(response.url).origin} does not answer like ${engine}`);
}

function jsonOrNothing(response: HttpResponse): unknown {
  try {
    return response.json();
  } catch {
    return undefined;
  }
}
