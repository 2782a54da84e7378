// Finds modules by what files hold, whatever they are called. Only the files that are asked for get parsed.
// What was found is kept for the life of the process, so a reload costs a look at the stamps of those few files.
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { ConfigError, decodeText, messageOf } from "../../../points/index.ts";
import type { Module } from "./definitions.ts";
import { parseModules } from "./parse.ts";

const MOST_FILES = 50_000;
const MOST_MODULES = 10_000;
const FOLDER = "folder";
const DEEPEST = 8;
const LARGEST_FILE = 32 * 2 ** 20;

interface MibFile {
  readonly path: string;
  readonly stamp: string | undefined;
  /** The modules that it seems to hold. One in a comment is found out by parsing. */
  readonly names: readonly string[];
  modules?: readonly Module[];
}

const folders = new Map<string, MibFolder>();

export class MibFolder {
  /** Itself too. */
  subfolders: readonly string[] = [];
  #files = new Map<string, MibFile>();
  #byModule = new Map<string, MibFile[]>();
  /** The files that mention each object that was asked for without its module. */
  #byObject = new Map<string, MibFile[]>();
  #wasJustScanned = false;

  private constructor(readonly path: string) {
    this.#scan();
  }

  static at(path: string): MibFolder {
    const folder = folders.get(path) ?? new MibFolder(path);
    folders.set(path, folder);
    return folder;
  }

  /** Each copy of a module. If none is known and `mustExist`, it looks for new files. */
  modules(name: string, mustExist: boolean): Module[] {
    const files = this.#fresh(() => this.#byModule.get(name) ?? [], mustExist);
    return files.flatMap(modulesIn).filter((module) => module.name === name);
  }

  /** The modules that define an object. The first search for a name reads every file. */
  modulesDefining(name: string): Module[] {
    const definition = new RegExp(`(?<![\\w-])${name}\\s+(?:--.*[\\r\\n]\\s*){0,20}OBJECT-TYPE`);
    const search = (): MibFile[] => {
      const files =
        this.#byObject.get(name) ?? this.#mibFiles().filter(({ path }) => definition.test(skim(path, name)));
      this.#byObject.set(name, files);
      return files;
    };
    return this.#fresh(search, true)
      .flatMap(modulesIn)
      .filter(({ definitions }) => definitions.has(name));
  }

  moduleNames(): string[] {
    return [...this.#byModule.keys()];
  }

  #mibFiles(): MibFile[] {
    return [...this.#files.values()].filter(({ names }) => names.length > 0);
  }

  #fresh(find: () => MibFile[], mustExist: boolean): MibFile[] {
    const files = find();
    const isStale = files.length === 0 ? mustExist : files.some(({ path, stamp }) => stampOf(path) !== stamp);
    if (!isStale || this.#wasJustScanned) return files;
    this.#scan();
    return find();
  }

  #scan(): void {
    const files = new Map<string, MibFile>();
    const entries = [...entriesIn(this.path)];
    this.subfolders = entries.filter(([, stamp]) => stamp === FOLDER).map(([path]) => path);
    for (const [path, stamp] of entries.filter(([, stamp]) => stamp !== FOLDER)) {
      const known = this.#files.get(path);
      if (known?.stamp !== stamp) this.#byObject.clear();
      files.set(path, known && known.stamp === stamp ? known : { path, stamp, names: moduleNamesIn(path) });
    }
    if (files.size !== this.#files.size) this.#byObject.clear();
    this.#files = files;
    this.#byModule = new Map();
    for (const file of files.values())
      for (const name of file.names) this.#byModule.set(name, [...(this.#byModule.get(name) ?? []), file]);
    // A fleet's jobs are made in one go, and one scan serves them all.
    this.#wasJustScanned = true;
    queueMicrotask(() => (this.#wasJustScanned = false));
  }
}

/** The path and stamp of each file and subfolder. A single file will do for a folder. */
function entriesIn(root: string): Map<string, string> {
  const files = new Map<string, string>();
  let entries = 0;
  const visit = (path: string, depth: number): void => {
    if (++entries > MOST_FILES) throw new ConfigError(`it holds over ${MOST_FILES} files`);
    const stamp = stampOf(path);
    if (stamp === undefined) return;
    files.set(path, stamp);
    if (stamp === FOLDER && depth < DEEPEST)
      for (const name of readdirSync(path).sort())
        if (!name.startsWith(".")) visit(join(path, name), depth + 1);
  };
  try {
    statSync(root);
    visit(root, 0);
  } catch (error) {
    throw new ConfigError(`cannot read the MIBs in ${root}: ${messageOf(error)}`);
  }
  return files;
}

/** Nothing for what cannot be a MIB file, such as a broken link. */
function stampOf(path: string): string | undefined {
  try {
    const stats = statSync(path);
    if (stats.isDirectory()) return FOLDER;
    return stats.isFile() && stats.size <= LARGEST_FILE
      ? `${stats.ino} ${stats.size} ${stats.ctimeMs}`
      : undefined;
  } catch {
    return undefined;
  }
}

/** The file's bytes, with UTF-16 narrowed. One that cannot be read holds no module. */
function bytesOf(path: string): Buffer {
  try {
    const bytes = readFileSync(path);
    return bytes.subarray(0, 4).includes(0) ? Buffer.from(decodeText(bytes)) : bytes;
  } catch {
    return Buffer.alloc(0);
  }
}

/** The file's text if it holds the word. To search bytes is far quicker than to decode them. */
function skim(path: string, word: string): string {
  const bytes = bytesOf(path);
  return bytes.includes(word) ? bytes.toString("latin1") : "";
}

function moduleNamesIn(path: string): string[] {
  const bytes = bytesOf(path);
  const names = new Set<string>();
  for (
    let at = -1, count = 0;
    count < MOST_MODULES && (at = bytes.indexOf("DEFINITIONS", at + 1)) >= 0;
    count++
  ) {
    if (!/^DEFINITIONS\s*(::=|--|IMPLICIT|EXPLICIT)/.test(bytes.toString("latin1", at, at + 200))) continue;
    const before = bytes
      .toString("latin1", Math.max(0, at - 4096), at)
      .replace(/--.*/g, " ")
      .trimEnd();
    names.add(
      before
        .slice(-200)
        .split(/[^\w-]/)
        .at(-1) ?? "",
    );
  }
  return [...names];
}

function modulesIn(file: MibFile): readonly Module[] {
  return (file.modules ??= parseModules(decodeText(bytesOf(file.path)), file.path));
}
