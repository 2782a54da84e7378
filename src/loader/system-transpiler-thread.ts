// A hook in the importing thread must answer at once. esbuild's own `transformSync` would hold the event loop for
// over 100 ms while it starts, at every reload. This thread can be started ahead, so the loop waits only for the work.
import { once } from "node:events";
import { createRequire } from "node:module";
import { MessageChannel, receiveMessageOnPort, Worker } from "node:worker_threads";
import type * as Esbuild from "esbuild";

const LONGEST_WAIT = 30_000;
const THREAD = `
  const { parentPort, workerData: { esbuild, port, answered } } = require("node:worker_threads");
  const { stop, transform } = require(esbuild);
  transform("").then(() => parentPort.postMessage("ready"));
  port.on("message", async (request) => {
    port.postMessage(await transform(...request).catch(({ message, errors }) => ({ message, errors })));
    Atomics.store(answered, 0, 1);
    Atomics.notify(answered, 0);
  });
  // The thread stays a moment, or esbuild's process would be left as a zombie.
  port.on("close", () => stop().then(() => setTimeout(() => {}, 1000)));
`;

export class TranspilerThread {
  /** It never rejects. */
  readonly ready: Promise<unknown>;
  readonly #channel = new MessageChannel();
  readonly #answered = new Int32Array(new SharedArrayBuffer(4));
  #failure: Error | undefined;

  constructor() {
    const port = this.#channel.port2;
    const esbuild = createRequire(import.meta.url).resolve("esbuild");
    const workerData = { esbuild, port, answered: this.#answered };
    const thread = new Worker(THREAD, { eval: true, execArgv: [], workerData, transferList: [port] });
    thread.on("error", (error) => (this.#failure = error));
    this.ready = once(thread, "message").then(
      () => thread.unref(),
      () => {},
    );
  }

  transform(source: string, options: Esbuild.TransformOptions): { code: string } {
    if (this.#failure) throw this.#failure;
    const { port1 } = this.#channel;
    Atomics.store(this.#answered, 0, 0);
    port1.postMessage([source, options]);
    while (Atomics.load(this.#answered, 0) === 0) {
      // A late answer would be taken for the next file's.
      if (Atomics.wait(this.#answered, 0, 0, LONGEST_WAIT) === "timed-out")
        throw (this.#failure = new Error("esbuild does not answer"));
    }
    const answer = receiveMessageOnPort(port1)?.message as { code: string } | { message: string };
    if ("code" in answer) return answer;
    throw Object.assign(new Error(), answer);
  }

  stop(): void {
    this.#channel.port1.close();
  }
}
