import type { IncomingMessage, ServerResponse } from "node:http";

/** A pretend weather station, whose readings rise and fall over a few minutes. */
export default function weatherApi(request: IncomingMessage, response: ServerResponse): void {
  const found = request.url?.split("?")[0] === "/v1/current";
  const answer = found
    ? { temperature: wave(14, 4, 300), humidity: wave(60, 15, 420), wind: { speed: wave(5, 3, 45) } }
    : { error: "try /v1/current" };
  response.writeHead(found ? 200 : 404, { "content-type": "application/json" }).end(JSON.stringify(answer));
}

function wave(mean: number, swing: number, periodInSeconds: number): number {
  const turns = Date.now() / 1000 / periodInSeconds;
  return Number((mean + swing * Math.sin(2 * Math.PI * turns)).toFixed(1));
}
