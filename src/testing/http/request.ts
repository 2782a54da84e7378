import type { IncomingMessage } from "node:http";

/** A request as an `HttpStub` received it. */
export interface StubRequest {
  readonly method: string;
  /** Without the query. */
  readonly path: string;
  /** A field that is repeated has an array. */
  readonly query: Readonly<Record<string, string | string[] | undefined>>;
  /** By lower-case name. */
  readonly headers: IncomingMessage["headers"];
  readonly body: Buffer;
  /** The body, parsed. `undefined` if it is not JSON. */
  readonly json: unknown;
  /** When it arrived, on the monotonic clock. */
  readonly time: number;
}

export function toStubRequest(
  { method = "", url = "", headers }: IncomingMessage,
  body: Buffer,
  time: number,
): StubRequest {
  // A proxy is given a whole URL.
  const { pathname, searchParams } = new URL(url.startsWith("/") ? `http://stub${url}` : url);
  const fields = [...searchParams.keys()].map((name) => {
    const values = searchParams.getAll(name);
    return [name, values.length === 1 ? values[0] : values] as const;
  });
  return {
    method,
    path: pathname,
    query: Object.fromEntries(fields),
    headers,
    body,
    json: parse(body),
    time,
  };
}

function parse(body: Buffer): unknown {
  try {
    return body.length === 0 ? undefined : JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}
