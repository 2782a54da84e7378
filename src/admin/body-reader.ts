import type { IncomingMessage } from "node:http";

export const LARGEST_BODY = 2 ** 20;
/** Over all bodies that are still arriving. */
const MOST_BYTES_HELD = 64 * 2 ** 20;

export type BodyOutcome = Buffer | "too large" | "busy" | "lost";

/** Collects requests' bodies, within a limit for each and one for all. */
export class BodyReader {
  #held = 0;

  /** The rest of a body that is refused is read and dropped, so that its sender gets to see the answer. */
  read(request: IncomingMessage): Promise<BodyOutcome> {
    return new Promise((resolve) => {
      if (Number(request.headers["content-length"]) > LARGEST_BODY) return resolve("too large");
      let chunks: Buffer[] | undefined = [];
      let size = 0;
      const finish = (outcome: BodyOutcome): void => {
        if (!chunks) return;
        chunks = undefined;
        this.#held -= size;
        resolve(outcome);
      };
      request.on("data", (chunk: Buffer) => {
        if (!chunks) return;
        if (size + chunk.length > LARGEST_BODY) return finish("too large");
        if (this.#held + chunk.length > MOST_BYTES_HELD) return finish("busy");
        chunks.push(chunk);
        size += chunk.length;
        this.#held += chunk.length;
      });
      request.on("end", () =>
        finish(chunks?.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks ?? [])),
      );
      request.on("close", () => finish("lost"));
    });
  }
}
