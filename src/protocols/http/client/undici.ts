import type { Duplex } from "node:stream";
import type { Socket } from "node:net";
import { setFlagsFromString } from "node:v8";
import type { Client } from "undici";
import { onFirstUse } from "../../../base/load-package.ts";
import { LARGEST_HEADERS } from "../messages/interim.ts";

const NEVER = 2 ** 31 - 1;

/** undici's timers are real ones, so they are turned off. The reactor's clock times each request. */
const NO_TIMERS = {
  headersTimeout: 0,
  bodyTimeout: 0,
  keepAliveTimeout: NEVER,
  keepAliveMaxTimeout: NEVER,
  keepAliveTimeoutThreshold: -NEVER,
};

/** Only the client: all of undici takes three times as long to load, and takes over the global `fetch`'s dispatcher. */
export const loadUndici: () => typeof Client = onFirstUse("undici/lib/dispatcher/client.js");

let isParserCompiled = false;

/**
 * undici compiles its WebAssembly parser at the first connection. V8 would soon optimise it, which takes 35 MB and
 * gains a poller nothing. Dynamic tiering is back on for later modules, so other WebAssembly is still optimised.
 */
function keepingParserSmall(connect: () => void): void {
  if (isParserCompiled) return connect();
  isParserCompiled = true;
  setFlagsFromString("--no-wasm-tier-up --no-wasm-dynamic-tiering");
  try {
    connect();
  } finally {
    setFlagsFromString("--wasm-dynamic-tiering");
  }
}

/** An undici client that speaks HTTP/1.1 on this stream, and fails rather than connect again. */
export function clientOn(stream: Duplex): Client {
  let unused = true;
  // The origin is never seen: each request names its host, and the stream is already encrypted if it needs to be.
  return new (loadUndici())("http://wire", {
    ...NO_TIMERS,
    maxHeaderSize: LARGEST_HEADERS,
    connect(_, connected) {
      // undici expects the answer after its own call has returned.
      queueMicrotask(() => {
        if (unused) keepingParserSmall(() => connected(null, stream as Socket));
        else connected(new Error("closed before the request was sent"), null);
        unused = false;
      });
    },
  });
}
