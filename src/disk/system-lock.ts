// Node has no file locks, and a file with a process id outlives its process. A listening socket does not.
// Two are used. One has a name that the kernel keeps (Linux and Windows): it needs no writable disk, and
// of two workers that start together only one gets it. The other is a file in the folder, which containers
// that share a volume can see.
import { once } from "node:events";
import { open, stat, unlink } from "node:fs/promises";
import { connect, createServer, type Server } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf } from "../base/errors.ts";
import type { FolderLock } from "./disk.ts";

const SOCKET_FILE = "lock";
/** Past this, the system cuts a socket's path short. */
const LONGEST_SOCKET_PATH = 100;
const LOOK_EVERY = 500;
const TAKEN = Symbol("taken");

type Attempt = Server | typeof TAKEN | undefined;

export async function lockFolder(folder: string, onLost?: () => void): Promise<FolderLock | undefined> {
  const { dev, ino } = await stat(folder, { bigint: true });
  // Keeping it open also stops the system from giving its number to a new folder.
  const handle = process.platform === "linux" ? await open(folder, "r") : undefined;
  const shortPath = join(handle ? `/proc/self/fd/${handle.fd}` : folder, SOCKET_FILE);
  const named = await listenOnName(`pollwright-${dev}-${ino}`);
  const inFolder = named === TAKEN ? undefined : await listenOnFile(shortPath);
  let isHeld = true;
  const release = async (): Promise<void> => {
    isHeld = false;
    for (const server of [inFolder, named])
      if (typeof server === "object") await once(server.close(), "close");
    await handle?.close();
  };
  if (named === TAKEN || inFolder === TAKEN) return release().then(() => undefined);

  const isLost = async (): Promise<boolean> => {
    try {
      if (inFolder) await stat(shortPath);
      return (await stat(folder, { bigint: true })).ino !== ino;
    } catch (error) {
      return codeOf(error) === "ENOENT";
    }
  };
  const watch = async (): Promise<void> => {
    do await sleep(LOOK_EVERY, undefined, { ref: false });
    while (isHeld && !(await isLost()));
    if (isHeld) onLost?.();
  };
  if (onLost) void watch();
  return { release };
}

async function listenOnName(name: string): Promise<Attempt> {
  if (process.platform === "linux") return listen(`\0${name}`.padEnd(108, "\0"));
  return process.platform === "win32" ? listen(`\\\\.\\pipe\\${name}`) : undefined;
}

async function listenOnFile(path: string): Promise<Attempt> {
  if (process.platform === "win32" || Buffer.byteLength(path) > LONGEST_SOCKET_PATH) return undefined;
  if (await answers(path)) return TAKEN;
  try {
    await unlink(path);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") return undefined;
  }
  return listen(path);
}

/** Gives nothing where the socket cannot be made, as on a read-only disk. */
async function listen(path: string): Promise<Attempt> {
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    await once(server.listen({ path, exclusive: true }), "listening");
    return server.on("error", () => {});
  } catch (error) {
    return codeOf(error) === "EADDRINUSE" ? TAKEN : undefined;
  }
}

async function answers(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, "connect");
    return true;
  } catch (error) {
    return codeOf(error) === "EAGAIN";
  } finally {
    socket.destroy();
  }
}
