import { readFileSync } from "node:fs";
import * as z from "zod";
import { codeOf, ConfigError, messageOf } from "../../base/errors.ts";
import { parseOptions } from "../../base/options.ts";
import { decodeText } from "../../base/text.ts";

const entries = z.record(z.string(), z.string()).optional();
const manifestSchema = z.looseObject({ scripts: entries, dependencies: entries, devDependencies: entries });
/** What `npm init` writes for a project that has no tests. */
const NO_TEST = 'echo "Error: no test specified" && exit 1';

export type Manifest = z.infer<typeof manifestSchema>;

export interface ManifestFile {
  readonly manifest: Manifest;
  readonly text: string;
}

/** Reads a package.json, if there is one. */
export function readManifest(path: string): ManifestFile | undefined {
  let text: string;
  let manifest: unknown;
  try {
    text = decodeText(readFileSync(path));
    manifest = JSON.parse(text);
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw new ConfigError(`${path}: ${messageOf(error)}: mend the file, or name another folder`);
  }
  // The parsed copy has its keys in another order.
  parseOptions(manifestSchema, manifest, path);
  return { manifest: manifest as Manifest, text };
}

export function dependencyOf(manifest: Manifest | undefined, name: string): string | undefined {
  return manifest?.dependencies?.[name] ?? manifest?.devDependencies?.[name];
}

/** Adds what the user's manifest lacks. Every value that the user chose stays. */
export function completeManifest(own: Manifest, wanted: Manifest): Manifest {
  const manifest = structuredClone(own);
  // A manifest with no name is the stub that `npm install` leaves. Any other may have CommonJS beside it.
  if (own.name === undefined) {
    manifest.private ??= wanted.private;
    manifest.type ??= wanted.type;
  }
  if (manifest.scripts?.test === NO_TEST) delete manifest.scripts.test;
  const hasOwnTests = manifest.scripts?.test !== undefined;
  for (const [name, script] of Object.entries(wanted.scripts ?? {}))
    (manifest.scripts ??= {})[name] ??= script;
  for (const section of ["dependencies", "devDependencies"] as const) {
    for (const [name, spec] of Object.entries(wanted[section] ?? {}))
      if (dependencyOf(own, name) === undefined) (manifest[section] ??= {})[name] = spec;
  }
  if (!hasOwnTests) manifest.ava ??= wanted.ava;
  return manifest;
}

/** JSON with the indentation and line ends of the text that it replaces. */
export function formatManifest(manifest: Manifest, like = ""): string {
  const text = `${JSON.stringify(manifest, null, /^[ \t]+(?=")/m.exec(like)?.[0] ?? 2)}\n`;
  return like.includes("\r\n") ? text.replaceAll("\n", "\r\n") : text;
}
