import { once } from "node:events";
import type { Writable } from "node:stream";
import { constants, createGzip } from "node:zlib";
import { CONTENT_TYPE } from "../metrics/exposition.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { Handler } from "./server.ts";

/** Streams the metrics, so a slow scraper holds one piece of text and no more. */
export function metricsRoute(metrics: Metrics): Handler {
  return async (request, response) => {
    const gone = new AbortController();
    const { signal } = gone;
    response.once("close", () => gone.abort());
    response.setHeader("content-type", CONTENT_TYPE).setHeader("vary", "accept-encoding");

    let body: Writable = response;
    if (/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/i.test(request.headers["accept-encoding"] ?? "")) {
      const gzip = (body = createGzip({ level: constants.Z_BEST_SPEED }));
      gzip.pipe(response.setHeader("content-encoding", "gzip"));
      signal.addEventListener("abort", () => gzip.destroy());
    }
    await metrics.stream((text) => (body.write(text) ? undefined : once(body, "drain", { signal })), {
      signal,
    });
    body.end();
  };
}
