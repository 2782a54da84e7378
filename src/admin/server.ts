import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { Logger } from "../base/logger.ts";
import type { ServerEndpoint } from "../net/endpoint.ts";
import type { Address } from "../net/network.ts";

export type Handler = (request: IncomingMessage, response: ServerResponse) => unknown;

/** Handlers by path, then by method. `GET` serves `HEAD` too. */
export type Routes = Readonly<Record<string, Readonly<Record<string, Handler>>>>;

export interface HttpServer {
  readonly address: Address;
  close(): Promise<void>;
}

export async function serveHttp(endpoint: ServerEndpoint, routes: Routes, log: Logger): Promise<HttpServer> {
  const server = createServer((request, response) => {
    route(routes, request, response).catch((err: unknown) => {
      if (response.destroyed) return;
      log.error({ err }, "an HTTP request failed");
      if (response.headersSent) response.destroy();
      else sendText(response, 500, "internal error");
    });
  });
  const streams = new Set<{ destroy(): void }>();
  const port = await endpoint.accept(({ stream }) => {
    streams.add(stream.once("close", () => streams.delete(stream)));
    server.emit("connection", stream);
  });
  return {
    address: port.getHost(),
    async close() {
      await port.stopListening();
      for (const stream of streams) stream.destroy();
    },
  };
}

async function route(routes: Routes, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const [path = ""] = (request.url ?? "").split("?", 1);
  const methods = Object.hasOwn(routes, path) ? routes[path] : undefined;
  if (!methods) return sendText(response, 404, `not found: try ${Object.keys(routes).join(", ")}`);
  const handler = methods[request.method === "HEAD" ? "GET" : (request.method ?? "")];
  if (handler) return void (await handler(request, response));
  response.setHeader("allow", Object.keys(methods).join(", "));
  sendText(response, 405, "method not allowed");
}

export function sendText(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, { "content-type": "text/plain; charset=utf-8" }).end(`${text}\n`);
}
