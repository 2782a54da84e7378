import { getOrMake } from "../base/maps.ts";
import type { Report } from "./reports.ts";
import { hashOfFile, isFolder, realFile } from "./source-file.ts";

interface Entry {
  version: number;
  /** Taken no later than this version was read, so that an edit during its loading is still noticed. */
  hash: string | undefined;
  /** Each path that it asked for, and the real file that was there. */
  readonly imports: Map<string, string | undefined>;
}

/**
 * Which of the users' files needs which, by real path. A file gets a new version only when it or something
 * below it has changed, so an untouched helper stays one module, with its state, across reloads.
 */
export class ModuleGraph {
  readonly #entries = new Map<string, Entry>();
  #lastVersion = 0;

  constructor(private readonly onNewVersion: (files: string[], version: number) => void) {}

  record(report: Report): void {
    const entry = this.#entry(report.file);
    if ("hash" in report) entry.hash ??= report.hash;
    else if (!entry.imports.has(report.asked)) entry.imports.set(report.asked, report.found);
  }

  /** Notes a file that a module needs and does not import, such as a register map, or a folder of such files. */
  depend(file: string, asked: string): void {
    const found = realFile(asked) ?? (isFolder(asked) ? asked : undefined);
    this.record({ file, asked, found });
    if (found) this.#entry(found).hash ??= hashOfFile(found);
  }

  versionOf(file: string): number {
    return this.#entries.get(file)?.version ?? 0;
  }

  /** These files, and all that they need. */
  below(files: Iterable<string>): Set<string> {
    const reached = new Set(files);
    for (const file of reached) {
      for (const found of this.#entries.get(file)?.imports.values() ?? []) if (found) reached.add(found);
    }
    return reached;
  }

  /** The content of these files, and of all that they need, as it was loaded. */
  hashesBelow(files: Iterable<string>): Record<string, string> {
    const hashes = [...this.below(files)].map((file) => [file, this.#entries.get(file)?.hash]);
    return Object.fromEntries(hashes.filter(([, hash]) => hash)) as Record<string, string>;
  }

  /** The paths where a change would matter to these files: links and missing files too. */
  pathsBehind(files: Iterable<string>): Set<string> {
    const paths = this.below(files);
    for (const file of [...paths]) {
      for (const asked of this.#entries.get(file)?.imports.keys() ?? []) paths.add(asked);
    }
    return paths;
  }

  /** Renews whatever has changed on disk below these files. One step for each file. */
  *refresh(files: Iterable<string>): Generator<void> {
    const changed = new Map<string, string | undefined>();
    for (const file of this.below(files)) {
      const { hash, imports } = this.#entry(file);
      const now = hash && hashOfFile(file);
      const hasMoved = [...imports].some(([asked, found]) => realFile(asked) !== found && !isFolder(found));
      if (now !== hash || hasMoved) changed.set(file, now);
      yield;
    }
    for (const [file, hash] of changed) this.#entry(file).hash = hash;
    this.renew(changed.keys());
  }

  /** Gives a new version to these files, and to all that need them. */
  renew(files: Iterable<string>): void {
    const renewed = new Set(files);
    if (renewed.size === 0) return;
    const importers = new Map<string | undefined, string[]>();
    for (const [file, { imports }] of this.#entries) {
      for (const found of imports.values()) getOrMake(importers, found, () => []).push(file);
    }
    const version = ++this.#lastVersion;
    for (const file of renewed) {
      for (const importer of importers.get(file) ?? []) renewed.add(importer);
      this.#entries.set(file, { version, hash: this.#entry(file).hash, imports: new Map() });
    }
    this.onNewVersion([...renewed], version);
  }

  #entry(file: string): Entry {
    return getOrMake(this.#entries, file, () => ({ version: 0, hash: undefined, imports: new Map() }));
  }
}
