// Looks names up: in the module itself, then in what it imports, then among the standard objects.
// Only what an object depends on is followed, so a fault elsewhere in its module does not touch it.
import { basename, dirname } from "node:path";
import { closest, ConfigError } from "../../../points/index.ts";
import { MOST_ARCS, type Oid } from "../wire/oid.ts";
import type { SnmpType } from "../wire/varbind.ts";
import type { Definition, Module, TypeReference } from "./definitions.ts";
import { MibFolder } from "./folder.ts";
import { STANDARD_MODULES, STANDARD_NAMES } from "./standard.ts";

const BASE_TYPES = new Map<string, Syntax["type"]>(
  Object.entries({
    Integer: ["INTEGER", "Integer32", "Integer64"],
    OctetString: ["OCTET STRING"],
    ObjectIdentifier: ["OBJECT IDENTIFIER", "ObjectName"],
    IpAddress: ["IpAddress", "NetworkAddress"],
    Counter32: ["Counter32", "Counter"],
    Gauge32: ["Gauge32", "Gauge", "Unsigned32", "UInteger32"],
    TimeTicks: ["TimeTicks"],
    Opaque: ["Opaque"],
    Counter64: ["Counter64"],
    Null: ["NULL"],
    Bits: ["BITS", "BIT STRING"],
  }).flatMap(([type, names]) => names.map((name) => [name, type as Syntax["type"]])),
);
const LONGEST_CHAIN = 32;

export interface Syntax extends Omit<TypeReference, "name"> {
  readonly type: SnmpType | "Bits";
  /** The names that it goes by, from the object's own to the base type's. */
  readonly conventions: readonly string[];
  readonly hint?: string | undefined;
}

export interface IndexPart {
  readonly name: string;
  readonly implied: boolean;
  readonly syntax: Syntax;
}

/** A definition in its module. Each method throws a `ConfigError` that names the file and the line. */
export class MibObject {
  constructor(
    private readonly mibs: Mibs,
    readonly module: Module,
    readonly definition: Definition,
  ) {}

  get name(): string {
    return `${this.module.name}::${this.definition.name}`;
  }

  oid(depth = 0): Oid {
    const known = this.mibs.oids.get(this.definition);
    if (known) return known;
    const { name, arcs, fault } = this.definition;
    if (!arcs) throw this.#fault(fault ?? `${name} is a type, and has no OID`);
    const oid = depth < MOST_ARCS ? [...(this.#parent()?.oid(depth + 1) ?? []), ...arcs] : undefined;
    if (!oid || oid.length > MOST_ARCS) throw this.#fault(`the OID of ${name} is endless, or too long`);
    this.mibs.oids.set(this.definition, oid);
    return oid;
  }

  /** Throws if its module gives its name to another OID too. */
  unique(): this {
    const { name, twins: [rival] = [] } = this.definition;
    if (rival)
      throw this.#fault(`${name} has another OID at line ${rival.line}: write the OID, or rename one`);
    return this;
  }

  kind(): "node" | "table" | "row" | "column" | "scalar" | "notification" {
    const { macro, syntax, index, augments, arcs = [] } = this.definition;
    if (macro !== "OBJECT-TYPE")
      return /^(TRAP|NOTIFICATION)-TYPE$/.test(macro ?? "") ? "notification" : "node";
    if (syntax?.name === "SEQUENCE OF") return "table";
    const parent = this.#parent();
    if (parent?.definition.syntax?.name === "SEQUENCE OF") return arcs.length > 1 ? "column" : "row";
    if (parent?.definition.macro === "OBJECT-TYPE" && parent.#isRow()) return "column";
    return index || augments ? "row" : "scalar";
  }

  syntax(): Syntax {
    const { name, syntax } = this.definition;
    if (!syntax) throw this.#fault(`${name} has no SYNTAX`);
    return this.#resolve(syntax, 0);
  }

  /** What identifies a row, for a row or one of its columns. */
  index(depth = 0): IndexPart[] {
    const { index, augments } = this.definition;
    if (depth > LONGEST_CHAIN) throw this.#fault(`${this.definition.name} augments itself`);
    if (augments) return this.#find(augments).index(depth + 1);
    if (this.kind() === "column") return this.#parent()?.index(depth + 1) ?? [];
    // SMIv1 allows a bare type, which gives no name to a label.
    if (!index || index.some(({ name }) => BASE_TYPES.has(name) || name === "OCTET")) return [];
    return index.map((part) => ({ ...part, syntax: this.#find(part.name).syntax() }));
  }

  #isRow(): boolean {
    const { index, augments } = this.definition;
    return Boolean(index ?? augments) || this.#parent()?.definition.syntax?.name === "SEQUENCE OF";
  }

  #resolve({ name, names, size }: TypeReference, depth: number): Syntax {
    const type = BASE_TYPES.get(name);
    if (type) return { type, conventions: [name], names, size };
    const convention = this.#find(name);
    const { syntax, hint } = convention.definition;
    if (!syntax || depth > LONGEST_CHAIN) throw this.#fault(`${name} is no type that an object can have`);
    const base = convention.#resolve(syntax, depth + 1);
    return {
      type: base.type,
      conventions: [name, ...base.conventions],
      // SMIv1 has no hints, so its copies of DisplayString and MacAddress get the standard's.
      hint: hint ?? base.hint ?? STANDARD_NAMES.get(name)?.definitions.get(name)?.hint,
      names: names ?? base.names,
      size: size ?? base.size,
    };
  }

  #parent(): MibObject | undefined {
    const { parent } = this.definition;
    return parent === undefined ? undefined : this.#find(parent);
  }

  #find(name: string): MibObject {
    const { file, imports, definitions, faults } = this.module;
    const own = definitions.get(name);
    const found = own ? new MibObject(this.mibs, this.module, own) : this.mibs.importedBy(this.module, name);
    if (found) return found.unique();
    const source = imports.get(name);
    if (!source) throw this.#fault(`${name} is neither defined nor imported`, faults);
    throw new ConfigError(`${file}:${source.line}: ${this.mibs.whyNot(source.from, name)}`);
  }

  #fault(problem: string, more: readonly string[] = []): ConfigError {
    return new ConfigError([`${this.module.file}:${this.definition.line}: ${problem}`, ...more].join("; "));
  }
}

/** The standard objects, and the modules in some folders. The first folder that has a module wins. */
export class Mibs {
  /** The OIDs that have been worked out. */
  readonly oids = new Map<Definition, Oid>();
  readonly #folders: readonly MibFolder[];
  readonly #copies = new Map<string, Module[]>();

  constructor(paths: readonly string[] = []) {
    this.#folders = paths.map((path) => MibFolder.at(path));
  }

  /** The files that have been used so far. */
  get files(): string[] {
    return [...this.#copies.values()].flat().map(({ file }) => file);
  }

  /** Where a file that is missing may appear. */
  get folders(): string[] {
    return this.#folders.flatMap(({ subfolders }) => subfolders);
  }

  /** By `MODULE::name`, or by a name alone. */
  find(reference: string): MibObject {
    const [name = "", moduleName] = reference.split("::").reverse();
    const found = moduleName === undefined ? this.#findAnywhere(name) : this.#exported(moduleName, name);
    if (!found) throw new ConfigError(this.whyNot(moduleName ?? "", name, didYouMean));
    return found.unique();
  }

  module(name: string): Module {
    const module = this.#module(name) ?? STANDARD_MODULES.get(name);
    if (!module) throw new ConfigError(this.whyNot(name, "", didYouMean));
    return module;
  }

  /** What a module gives an OID to. */
  objectsOf(module: Module): MibObject[] {
    return [...module.definitions.values()]
      .flatMap((definition) => [definition, ...(definition.twins ?? [])])
      .filter(({ name, macro, isPassing }) => macro && !(isPassing && STANDARD_NAMES.has(name)))
      .map((definition) => new MibObject(this, module, definition));
  }

  /** The standard modules, and then all in the folders. It parses every file. */
  allModules(): Module[] {
    const inFolders = this.#moduleNames().flatMap((name) => this.#module(name) ?? []);
    return [...new Set([...STANDARD_MODULES.values(), ...inFolders])];
  }

  /** What a module means by a name that it does not define. */
  importedBy(module: Module, name: string): MibObject | undefined {
    const source = module.imports.get(name);
    if (source) return this.#exported(source.from, name, module);
    // Many a MIB forgets to import what it uses.
    const standard = this.#defined(STANDARD_NAMES.get(name), name);
    if (standard) return standard;
    const sources = new Set([...module.imports.values()].map(({ from }) => this.#module(from, module)));
    const found = [...sources].flatMap((each) => this.#defined(each, name) ?? []);
    return found.length === 1 ? found[0] : undefined;
  }

  /** Why a name was not found. `hint` is left out for imports: a large folder has too many faults to search for each. */
  whyNot(moduleName: string, name: string, hint: typeof didYouMean = () => ""): string {
    const module = this.#module(moduleName);
    if (module) {
      const problem = `${moduleName} (${module.file}) does not define ${name}${hint(name, module.definitions.keys())}`;
      return [problem, ...module.faults].join("; ");
    }
    const places = this.#folders.map(({ path }) => path).join(" or ");
    const fix = places ? `put its file in ${places}` : "give the folder that has its file as mibs";
    if (STANDARD_MODULES.has(moduleName))
      return `${name} is not in the part of ${moduleName} that is built in${hint(name, STANDARD_NAMES.keys())}: ${fix}`;
    return `the module ${moduleName} is missing${hint(moduleName, this.#moduleNames())}: ${fix}`;
  }

  #moduleNames(): string[] {
    return [...this.#folders.flatMap((folder) => folder.moduleNames()), ...STANDARD_MODULES.keys()];
  }

  #findAnywhere(name: string): MibObject {
    const standard = STANDARD_NAMES.get(name);
    if (standard) return this.find(`${standard.name}::${name}`);
    const modules = new Set(
      this.#folders.flatMap((folder) => folder.modulesDefining(name)).map(({ name }) => name),
    );
    const found = [...modules].flatMap((moduleName) => this.#exported(moduleName, name) ?? []);
    if (new Set(found.map((object) => object.oid().join("."))).size === 1) return found[0] as MibObject;
    if (found.length > 0)
      throw new ConfigError(
        `"${name}" has several meanings: write ${found.map((each) => each.name).join(" or ")}`,
      );
    const fix = this.#folders.length > 0 ? "write MODULE::name" : "give the folder that has its MIB as mibs";
    throw new ConfigError(`no MIB defines "${name}"${didYouMean(name, STANDARD_NAMES.keys())}: ${fix}`);
  }

  #exported(moduleName: string, name: string, importer?: Module): MibObject | undefined {
    const module = this.#module(moduleName, importer);
    const passedOn = module?.imports.get(name);
    const found =
      this.#defined(module, name) ?? this.#defined(passedOn && this.#module(passedOn.from, module), name);
    const isStandard = STANDARD_MODULES.has(moduleName) || STANDARD_MODULES.has(passedOn?.from ?? "");
    // The standard's own meaning also stands in for a damaged copy.
    if (!isStandard || (found && !found.definition.fault)) return found;
    return this.#defined(STANDARD_NAMES.get(name), name) ?? found;
  }

  #defined(module: Module | undefined, name: string): MibObject | undefined {
    const definition = module?.definitions.get(name);
    return module && definition && new MibObject(this, module, definition);
  }

  /** Of several copies, one beside its importer comes first, and then one whose file has the module's name. */
  #module(name: string, importer?: Module): Module | undefined {
    let copies = this.#copies.get(name);
    if (!copies) {
      copies = this.#folders.map((folder) => folder.modules(name)).find(({ length }) => length > 0) ?? [];
      this.#copies.set(name, copies);
    }
    if (copies.length < 2) return copies[0];
    const beside = copies.filter(({ file }) => importer && dirname(file) === dirname(importer.file));
    const candidates = beside.length > 0 ? beside : copies;
    return candidates.find(({ file }) => basename(file).split(".")[0] === name) ?? candidates[0];
  }
}

function didYouMean(word: string, known: Iterable<string>): string {
  const match = closest(word, known);
  return match === undefined ? "" : ` (did you mean "${match}"?)`;
}
