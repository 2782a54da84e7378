import { closeSync } from "node:fs";
import { isatty } from "node:tty";
import { codeOf } from "../base/errors.ts";
import { hideSecrets } from "../base/secrets/hide.ts";
import { printable } from "../base/text.ts";
import { exitNow } from "./process-exit.ts";

const writeStdout = process.stdout.write.bind(process.stdout);

/** Prints a line of the command's result. */
export function print(line: string): void {
  writeStdout(`${line}\n`);
}

export function complain(kind: "error" | "warning", message: string): void {
  process.stderr.write(`${kind}: ${hideSecrets(message).split("\n").map(printable).join("\n  ")}\n`);
}

/** Sends what jobs print to stderr, so that stdout holds the command's result alone. */
export function reserveStdout(): void {
  process.stdout.write = process.stderr.write.bind(process.stderr);
}

/** For what jobs and their threads print by themselves, as with `console.log`. */
export function hideSecretsInOutput(): void {
  for (const stream of [process.stdout, process.stderr]) {
    const write = stream.write.bind(stream) as (chunk: unknown, ...rest: unknown[]) => boolean;
    stream.write = (chunk: string | Uint8Array, ...rest: unknown[]) => {
      const text = Buffer.from(chunk).toString();
      const hidden = hideSecrets(text);
      return write(hidden === text ? chunk : hidden, ...rest);
    };
  }
}

/** A reader that has seen enough, such as `head`, is no failure. Nor is a terminal that has closed. */
export function ignoreClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", (error) => {
      if (codeOf(error) !== "EPIPE" && !(stream.isTTY && codeOf(error) === "EIO")) throw error;
    });
  }
  // Node aborts on its way out if it cannot put a terminal's modes back.
  const terminals = [0, 1, 2].filter((fd) => isatty(fd));
  process.on("exit", () => terminals.filter((fd) => !isatty(fd)).forEach((fd) => closeSync(fd)));
}

/** Exits once the output is flushed, whatever timers or sockets a job has left behind. */
export async function exit(code: number): Promise<never> {
  await new Promise((resolve) => writeStdout("", resolve));
  await new Promise((resolve) => process.stderr.write("", resolve));
  return exitNow(code);
}
