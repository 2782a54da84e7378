// What a module says, before any name in it is looked up.

export interface TypeReference {
  /** Such as "INTEGER", "OCTET STRING" or "DisplayString". */
  readonly name: string;
  /** An enumeration, or the names of bits. */
  readonly names?: Readonly<Record<number, string>> | undefined;
  /** The length of a string that can have only one. */
  readonly size?: number | undefined;
}

export interface Definition {
  readonly name: string;
  readonly line: number;
  /** Such as "OBJECT-TYPE". A type has none. */
  readonly macro?: string | undefined;
  /** Its OID is that of `parent`, if it has one, and then `arcs`. */
  parent?: string | undefined;
  arcs?: readonly number[] | undefined;
  syntax?: TypeReference | undefined;
  hint?: string | undefined;
  units?: string | undefined;
  access?: string | undefined;
  description?: string | undefined;
  index?: readonly { readonly name: string; readonly implied: boolean }[] | undefined;
  augments?: string | undefined;
  /** True for a node that is only named on the way to another. */
  readonly isPassing?: boolean;
  /** Later definitions that give the same name another OID. */
  twins?: Definition[];
  /** Why it cannot be used. */
  fault?: string | undefined;
}

export interface Module {
  readonly name: string;
  readonly file: string;
  /** By the name that is imported. */
  readonly imports: Map<string, { readonly from: string; readonly line: number }>;
  readonly definitions: Map<string, Definition>;
  /** What is wrong beyond any one definition, each with its file and line. */
  readonly faults: string[];
}

export function emptyModule(name: string, file: string): Module {
  return { name, file, imports: new Map(), definitions: new Map(), faults: [] };
}
