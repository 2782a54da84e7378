import type { HttpResponse } from "../../protocols/http/messages/response.ts";

/**
 * stored: all of it. partly-stored: all but the samples that it refuses. too-old, out-of-order, invalid: none of
 * it, because of one sample. unexplained: a 400 in unknown words. failed: nothing that a sample has caused.
 */
export type Verdict =
  "stored" | "partly-stored" | "too-old" | "out-of-order" | "invalid" | "unexplained" | "failed";

/** The status does not tell: Prometheus 2.42 refuses samples with 500, and VictoriaMetrics a wrong path with 400. */
export function verdictOf(response: HttpResponse): Verdict {
  const { ok, status } = response;
  if (ok) return "stored";
  if (![400, 409, 422, 500].includes(status)) return "failed";
  const text = response.text();
  if (status === 400 && text.includes("err-mimir-")) return "partly-stored";
  if (/too far in the future|invalid sample/i.test(text)) return "invalid";
  if (/out of bounds|too old sample/i.test(text)) return "too-old";
  if (/out of order sample|duplicate sample/i.test(text)) return "out-of-order";
  return status === 500 || /unsupported path/i.test(text) ? "failed" : "unexplained";
}
