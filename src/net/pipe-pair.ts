import { Duplex, type Readable, type Writable } from "node:stream";

export interface PipeEnds {
  /** Called when all has been written. */
  finish(): void;
  /** Frees what is behind the pipes. `flushed` is false after an abort. */
  close(flushed: boolean): Promise<void> | void;
}

/** Two pipes as one stream. The caller passes on their errors and the end of `input`, as it knows what they mean. */
export function joinPipes(input: Readable, output: Writable, ends: PipeEnds): Duplex {
  const stream = new Duplex({
    read: () => void input.resume(),
    write: (chunk: Buffer, _encoding, done) => void output.write(chunk, () => done()),
    final(done) {
      ends.finish();
      done();
    },
    destroy(error, done) {
      void Promise.resolve(ends.close(stream.writableFinished)).then(() => done(error));
    },
  });
  input.on("data", (chunk) => stream.destroyed || stream.push(chunk) || input.pause());
  return stream;
}
