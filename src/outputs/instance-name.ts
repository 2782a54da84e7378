import { hostname } from "node:os";
import { ConfigError } from "../base/errors.ts";
import { stableHash } from "../base/hash.ts";
import type { DataFolder } from "../disk/data-folder.ts";

const FILE = "instance.json";
const VERSION = 1;

/**
 * The host's name and an id that the data folder keeps. So it is the same after a restart, and differs
 * between two workers on one host, and between two hosts that are both called "raspberrypi".
 */
export async function readInstanceName(folder: DataFolder, random: () => number): Promise<string> {
  return `${hostname()}-${await readInstanceId(folder, random)}`;
}

/** Without the host's name, which changes whenever a container is made anew. */
export async function readInstanceId(folder: DataFolder, random: () => number): Promise<string> {
  await folder.open();
  const stored = parse(await folder.readFile(FILE, 1024));
  if (Number(stored?.version) > VERSION)
    throw new ConfigError(`${folder.path}/${FILE} is from a newer Pollwright: run that version`);
  const known = typeof stored?.id === "string" && /^\w{1,32}$/.test(stored.id) ? stored.id : undefined;
  const id = known ?? toId(Math.floor(random() * 2 ** 32));
  const save = (): Promise<void> =>
    folder.replaceFile(FILE, Buffer.from(JSON.stringify({ version: VERSION, id })));
  if (!known) await save();
  folder.onLost(
    () =>
      void folder
        .open()
        .then(save)
        .catch(() => {}),
  );
  return id;
}

/** For a data folder that cannot keep an id. */
export function fallbackInstanceName({ path }: DataFolder): string {
  return `${hostname()}-${toId(stableHash(path))}`;
}

function toId(bits: number): string {
  return bits.toString(36).padStart(7, "0");
}

function parse(bytes: Buffer | undefined): { version?: unknown; id?: unknown } | undefined {
  try {
    return JSON.parse(String(bytes)) as object;
  } catch {
    return undefined;
  }
}
