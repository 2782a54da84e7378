// Finds modules by what files hold, whatever they are called. Only the files that are asked for get parsed.
// What was found is kept for the life of the process, so a reload reads only the files that have changed.
import { readdirSync, readFileSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { ConfigError, decodeText, messageOf, oncePerLoad } from "../../../points/index.ts";
import type { Module } from "./definitions.ts";
import { parseModules } from "./parse.ts";

const MOST_FILES = 50_000;
const MOST_MODULES = 10_000;
const DEEPEST = 8;
const LARGEST_FILE = 32 * 2 ** 20;
/** It looks back from the keyword, which is far quicker to find than the name. */
const OBJECT_NAME = /OBJECT-TYPE(?<=([\w-]+)\s+(?:--.*[\r\n]\s*){0,20}OBJECT-TYPE)/g;

interface MibFile {
  readonly path: string;
  readonly stamp: string;
  /** The modules that it seems to hold. One in a comment is found out by parsing. */
  readonly names: readonly string[];
  /** The same for its objects, with a space around each. One text takes far less memory than a list. */
  objects?: string;
  modules?: readonly Module[];
}

const folders = new Map<string, MibFolder>();

/** A single file will do for a folder. */
export class MibFolder {
  /** Itself too. */
  subfolders: readonly string[] = [];
  #files: readonly MibFile[] = [];

  private constructor(readonly path: string) {}

  static at(path: string): MibFolder {
    const folder = folders.get(path) ?? new MibFolder(path);
    folders.set(path, folder);
    oncePerLoad(path, folder.#scan());
    return folder;
  }

  /** Each copy of a module. */
  modules(name: string): Module[] {
    const files = this.#files.filter(({ names }) => names.includes(name));
    return files.flatMap(modulesIn).filter((module) => module.name === name);
  }

  modulesDefining(name: string): Module[] {
    oncePerLoad(`the list of objects in ${this.path}`, this.#listObjects());
    const files = this.#files.filter(({ objects }) => objects?.includes(` ${name} `));
    return files.flatMap(modulesIn).filter(({ definitions }) => definitions.has(name));
  }

  moduleNames(): string[] {
    return [...new Set(this.#files.flatMap(({ names }) => names))];
  }

  *#scan(): Generator<void> {
    const before = new Map(this.#files.map((file) => [file.path, file]));
    const [files, subfolders]: [MibFile[], string[]] = [[], []];
    let entries = 0;
    try {
      statSync(this.path);
      for (const [path, stats] of entriesIn(this.path, 0)) {
        if (++entries > MOST_FILES) throw new ConfigError(`it holds over ${MOST_FILES} files`);
        const [known, stamp] = [before.get(path), `${stats.ino} ${stats.size} ${stats.ctimeMs}`];
        if (stats.isDirectory()) subfolders.push(path);
        else if (stats.isFile() && stats.size <= LARGEST_FILE)
          files.push(known?.stamp === stamp ? known : { path, stamp, names: moduleNamesIn(bytesOf(path)) });
        yield;
      }
    } catch (error) {
      throw new ConfigError(`cannot read the MIBs in ${this.path}: ${messageOf(error)}`);
    }
    [this.#files, this.subfolders] = [files, subfolders];
  }

  *#listObjects(): Generator<void> {
    for (const file of this.#files.filter(({ names, objects }) => names.length > 0 && !objects)) {
      const found = bytesOf(file.path).toString("latin1").matchAll(OBJECT_NAME);
      file.objects = ["", ...Array.from(found, ([, name]) => name), ""].join(" ");
      yield;
    }
  }
}

/** Without what cannot be looked at, such as a broken link. */
function* entriesIn(path: string, depth: number): Generator<[string, Stats]> {
  let stats: Stats;
  try {
    stats = statSync(path);
  } catch {
    return;
  }
  yield [path, stats];
  if (!stats.isDirectory() || depth === DEEPEST) return;
  for (const name of readdirSync(path).sort())
    if (!name.startsWith(".")) yield* entriesIn(join(path, name), depth + 1);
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

/** To search bytes is far quicker than to decode them. */
function moduleNamesIn(bytes: Buffer): string[] {
  const names: string[] = [];
  let at = bytes.indexOf("DEFINITIONS");
  for (let count = 0; at >= 0 && count < MOST_MODULES; count++, at = bytes.indexOf("DEFINITIONS", at + 1)) {
    if (!/^DEFINITIONS\s*(::=|--|IMPLICIT|EXPLICIT)/.test(bytes.toString("latin1", at, at + 200))) continue;
    const before = bytes.toString("latin1", Math.max(0, at - 4096), at).replace(/--.*/g, " ");
    names.push(/[\w-]*$/.exec(before.trimEnd().slice(-200))?.[0] ?? "");
  }
  return names;
}

function modulesIn(file: MibFile): readonly Module[] {
  return (file.modules ??= parseModules(decodeText(bytesOf(file.path)), file.path));
}
