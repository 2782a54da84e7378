import { once } from "node:events";
import { createWorker, defineJob } from "pollwright";
import { HttpStub, testWorker } from "pollwright/testing";

export const ORIGIN = "http://api.test";

/** A job that runs whatever function it is called with, on the resource's handle. */
const asking = (api) =>
  defineJob({ use: { api }, concurrency: 100, run: ({ use, input }) => input(use.api) });

/** A worker on the fake network. `peer` is a stub's handler, or the peers by origin. */
export async function fakeApi(t, api, peer, options = {}) {
  const stub = typeof peer === "function" ? new HttpStub(peer) : undefined;
  const network = stub ? { [ORIGIN]: stub } : peer;
  const worker = await testWorker({ jobs: { ask: asking(api) }, network, ...options });
  t.teardown(() => worker.stop());
  return { worker, stub, ask: (question) => worker.call("ask", question) };
}

/** The same on real sockets. */
export async function realApi(t, api, options = {}) {
  const worker = createWorker({ jobs: { ask: asking(api) }, processMetrics: false, ...options });
  await worker.start();
  t.teardown(() => worker.stop());
  return (question) => worker.call("ask", question);
}

/** Listens on loopback, and gives the port. */
export async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.teardown(() => server.close());
  return server.address().port;
}

/** A peer that lets `onRequest` write the bytes of each answer itself. */
export function rawPeer(onRequest) {
  return {
    acceptWire: ({ stream }, clock) => stream.on("data", (data) => onRequest(stream, String(data), clock)),
  };
}
