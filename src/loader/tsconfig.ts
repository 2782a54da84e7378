// Reads the little of tsconfig.json that changes how code runs. It is lenient where tsc is strict: a production
// image often lacks the package that `extends` names, and a folder may lie below another project's file.
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { messageOf } from "../base/errors.ts";
import { fileStampSync } from "../base/file-stamp.ts";
import { decodeText } from "../base/text.ts";
import { hashOf, realFile } from "./source-file.ts";

/** Paths are absolute. */
interface Settings {
  target?: string;
  useDefineForClassFields?: boolean;
  experimentalDecorators?: boolean;
  baseUrl?: string;
  paths?: { readonly folder: string; readonly patterns: Record<string, unknown> };
  files?: string[];
  include?: string[];
  exclude?: string[];
}

const COMMENT = /("(?:\\.|[^"\\])*")|\/\/.*|\/\*[^]*?\*\//g;
const TRAILING_COMMA = /("(?:\\.|[^"\\])*")|,(?=\s*[}\]])/g;
const GLOB: Record<string, string> = { "/**": "(/[^/]+)*", "*": "[^/]*", "?": "[^/]" };

const known = new Map<string, Tsconfig>();

/** The tsconfig.json in a file's folder, or the nearest above it. */
export function nearestTsconfig(file: string): Tsconfig | undefined {
  const folder = dirname(file);
  if (folder === file) return undefined;
  const path = join(folder, "tsconfig.json");
  if (!realFile(path)) return nearestTsconfig(folder);
  if (!known.get(path)?.isCurrent()) known.set(path, new Tsconfig(path));
  return known.get(path);
}

export class Tsconfig {
  /** Itself, and the files that it extends. */
  readonly sources = new Map<string, { stamp: string; hash: string }>();
  /** Why parts of it were passed over. */
  readonly faults: string[] = [];
  readonly #settings: Settings;

  constructor(readonly path: string) {
    this.#settings = this.#read(path);
  }

  /** For esbuild. Other options could only keep a file from loading. */
  get compilerOptions(): Pick<Settings, "target" | "useDefineForClassFields" | "experimentalDecorators"> {
    const { target, useDefineForClassFields, experimentalDecorators } = this.#settings;
    return { target, useDefineForClassFields, experimentalDecorators };
  }

  isCurrent(): boolean {
    return [...this.sources].every(([path, { stamp }]) => fileStampSync(path) === stamp);
  }

  includes(file: string): boolean {
    const { files, include = files ? [] : [dirname(this.path)], exclude = [] } = this.#settings;
    const matches = (glob: string): boolean => globPattern(glob).test(file.replaceAll("\\", "/"));
    return files?.includes(file) === true || (include.some(matches) && !exclude.some(matches));
  }

  /** Where `paths` and `baseUrl` say to look for an import, in order. */
  aliasesOf(specifier: string): string[] {
    const { baseUrl, paths: { folder = "", patterns = {} } = {} } = this.#settings;
    const [best] = Object.keys(patterns)
      .flatMap((pattern) => matchAlias(pattern, specifier) ?? [])
      .sort((one, other) => other.rank - one.rank);
    const targets = best
      ? texts(patterns[best.pattern]).map((target) => target.replace("*", () => best.star))
      : [];
    return [
      ...targets.map((target) => this.#locate(baseUrl ?? folder, target)),
      ...(baseUrl ? [join(baseUrl, specifier)] : []),
    ];
  }

  #read(path: string): Settings {
    try {
      const stamp = fileStampSync(path);
      const bytes = readFileSync(path);
      this.sources.set(path, { stamp, hash: hashOf(bytes) });
      const text = decodeText(bytes).replace(COMMENT, "$1").replace(TRAILING_COMMA, "$1");
      const json = JSON.parse(text.trim() || "{}") as Record<string, unknown>;
      const inherited = texts(json.extends).map((name) => this.#readBase(name, path));
      return Object.assign({}, ...inherited, this.#settingsOf(json, dirname(path))) as Settings;
    } catch (error) {
      this.faults.push(`${path} was passed over: ${messageOf(error)}`);
      return {};
    }
  }

  #readBase(name: string, from: string): Settings {
    for (const spelling of [name, `${name}.json`, `${name}/tsconfig.json`]) {
      const path = /^[./]/.test(name)
        ? realFile(resolve(dirname(from), spelling))
        : inPackage(spelling, from);
      if (path) return this.sources.has(path) ? {} : this.#read(path);
    }
    this.faults.push(`${from} extends "${name}", which is missing`);
    return {};
  }

  #settingsOf(json: Record<string, unknown>, folder: string): Settings {
    const options = Object(json.compilerOptions) as Record<string, unknown>;
    const settings: Settings = {};
    for (const flag of ["useDefineForClassFields", "experimentalDecorators"] as const)
      if (typeof options[flag] === "boolean") settings[flag] = options[flag];
    for (const list of ["files", "include", "exclude"] as const)
      if (json[list]) settings[list] = texts(json[list]).map((path) => this.#locate(folder, path));
    if (typeof options.target === "string") settings.target = options.target;
    if (typeof options.baseUrl === "string") settings.baseUrl = this.#locate(folder, options.baseUrl);
    if (options.paths)
      settings.paths = { folder, patterns: Object(options.paths) as Record<string, unknown> };
    return settings;
  }

  #locate(folder: string, path: string): string {
    return resolve(
      folder,
      path.replaceAll("\\", "/").replace("${configDir}", () => dirname(this.path)),
    );
  }
}

/** As in tsc, an exact pattern ranks first, and then the one with the most text before its `*`. */
function matchAlias(
  pattern: string,
  specifier: string,
): { pattern: string; star: string; rank: number } | undefined {
  const [start = "", end] = pattern.split("*");
  if (end === undefined) return pattern === specifier ? { pattern, star: "", rank: Infinity } : undefined;
  const rest = specifier.slice(start.length);
  if (!specifier.startsWith(start) || !rest.endsWith(end)) return undefined;
  return { pattern, star: rest.slice(0, rest.length - end.length), rank: start.length };
}

/** A glob that matches a folder matches all that is in it. */
function globPattern(glob: string): RegExp {
  const source = glob
    .replaceAll("\\", "/")
    .replace(/\/\*\*|[*?.+^$()[\]{}|]/g, (sign) => GLOB[sign] ?? `\\${sign}`);
  return new RegExp(`^${source.replace(/\/$/, "")}(/|$)`);
}

function inPackage(name: string, from: string): string | undefined {
  try {
    const path = createRequire(from).resolve(name);
    return path.endsWith(".json") ? path : undefined;
  } catch {
    return undefined;
  }
}

function texts(value: unknown): string[] {
  return [value].flat().filter((each) => typeof each === "string");
}
