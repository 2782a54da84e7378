import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { defineJob } from "pollwright";
import { WorkerClient } from "pollwright/rpc";
import { testWorker } from "pollwright/testing";
import { clientFromString } from "../../src/net/strings/endpoints.ts";

export const JSON_TYPE = { "content-type": "application/json" };

export const echo = defineJob({ run: ({ input }) => input });

/** Takes `input.for` milliseconds, and notes how it ends. */
export function sleeper(options = {}, events = []) {
  return defineJob({
    ...options,
    async run({ input, clock, signal }) {
      events.push("start");
      signal.addEventListener("abort", () => events.push("abort"));
      await clock.sleep(input?.for ?? 1000, { signal });
      events.push("end");
      return "slept";
    },
  });
}

/** A worker on the fake network, with ways to reach it. It is stopped when the test ends, and must leave nothing. */
export async function serving(t, jobs, options = {}) {
  const worker = await testWorker({
    jobs,
    listen: "tcp:9464:interface=127.0.0.1",
    wallTime: 1e12,
    ...options,
  });
  const streams = [];
  t.teardown(() => {
    for (const stream of streams) stream.destroy();
    return worker.stop();
  });

  async function open() {
    const { stream } = await clientFromString(worker.reactor, "tcp:127.0.0.1:9464").open();
    streams.push(stream);
    return stream;
  }

  /** Starts a request, and does not move the clock. */
  async function send(path, { body, method = body === undefined ? "GET" : "POST", headers } = {}) {
    const stream = await open();
    const options = { method, path, headers: { host: "127.0.0.1:9464", ...headers } };
    const outgoing = request({ ...options, createConnection: () => stream }).end(body);
    const [response] = await once(outgoing, "response");
    const content = await text(response);
    stream.destroy();
    const json =
      response.headers["content-type"] === "application/json" && content ? JSON.parse(content) : undefined;
    return { status: response.statusCode, headers: response.headers, text: content, json };
  }

  /** A connection for raw bytes, which keeps what it receives. */
  async function connect(bytes = "") {
    const stream = await open();
    const peer = { stream, received: "", closed: false };
    stream.on("data", (chunk) => (peer.received += chunk));
    for (const event of ["end", "close"]) stream.on(event, () => (peer.closed = true));
    stream.write(bytes);
    return peer;
  }

  const finish = (work) => worker.clock.advanceUntil(work);
  const http = (path, options) => finish(send(path, options));
  const post = (body, headers) =>
    http("/rpc", {
      body: typeof body === "string" || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      headers: { ...JSON_TYPE, ...headers },
    });
  const rpc = async (method, params) => (await post({ jsonrpc: "2.0", id: 1, method, params })).json;
  const client = new WorkerClient("http://127.0.0.1:9464", { reactor: worker.reactor, token: options.token });
  return { worker, clock: worker.clock, open, connect, send, finish, http, post, rpc, client };
}

export function rawCall(method, params) {
  const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
  return `POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
}

export const rawGet = (path) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;
