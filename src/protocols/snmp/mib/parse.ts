// Reads SMIv1 and SMIv2 as vendors publish them. A module is first cut at the start of each definition, and each
// piece is then read alone. So a broken definition fails by itself, and cannot take its neighbour's OID.
import { LARGEST_ARC, MOST_ARCS } from "../wire/oid.ts";
import { type Definition, emptyModule, type Module, type TypeReference } from "./definitions.ts";
import { tokenize, type Tokens } from "./tokens.ts";

const MACROS = new Set([
  ...["OBJECT-TYPE", "MODULE-IDENTITY", "OBJECT-IDENTITY", "NOTIFICATION-TYPE", "TRAP-TYPE"],
  ...["OBJECT-GROUP", "NOTIFICATION-GROUP", "MODULE-COMPLIANCE", "AGENT-CAPABILITIES"],
]);
const TWO_WORD_TYPES = ["OCTET STRING", "OBJECT IDENTIFIER", "BIT STRING", "SEQUENCE OF"];
const NODE = "OBJECT IDENTIFIER";

const isName = (word = ""): boolean => /^\w/.test(word) && !isNumber(word) && word !== "BEGIN";
const isNumber = (word = ""): boolean => /^-?\d+$/.test(word);
const valueOf = ({ parent, arcs }: Definition): string => `${parent} ${arcs?.join(".")}`;

/** Any text gives a list, which may be empty. What is wrong is noted in the modules and their definitions. */
export function parseModules(text: string, file: string): Module[] {
  const tokens = tokenize(text);
  const { words, lines } = tokens;
  const starts = words.flatMap((word, at) => (word === "DEFINITIONS" ? [at] : []));
  return starts.map((start, place) => {
    const module = emptyModule(words[start - 1] ?? "", file);
    const limit = starts[place + 1] ?? words.length;
    if (!readModule(module, tokens, start, limit))
      module.faults.push(`${file}:${lines[limit - 1]}: ${tokens.fault ?? `${module.name} has no END`}`);
    return module;
  });
}

/** False if the module never ends. */
function readModule(module: Module, tokens: Tokens, start: number, limit: number): boolean {
  const { words } = tokens;
  let open: number | undefined;
  const close = (end: number): void => {
    if (open !== undefined) addDefinition(module, words.slice(open, end), tokens.lines[open] ?? 0);
    open = undefined;
  };
  for (let at = start; at < limit; at++) {
    if (words[at] === "END") return (close(at), true);
    if (words[at] === "IMPORTS") at = readImports(module, tokens, at + 1, limit) - 1;
    else if (words[at + 1] === "MACRO") {
      close(at);
      while (at < limit && words[at] !== "END") at++;
    } else if (startsDefinition(words, at)) {
      close(at);
      open = at;
    }
  }
  close(limit);
  return false;
}

function startsDefinition(words: readonly string[], at: number): boolean {
  const next = words[at + 1] ?? "";
  if (MACROS.has(next)) return isName(words[at]) && words[at + 2] !== "," && words[at + 2] !== "FROM";
  if (next === "OBJECT") return words[at + 3] === "::=" && words[at] !== "SYNTAX" && isName(words[at]);
  if (next !== "::=" || !isName(words[at])) return false;
  // A type, or a node that leaves out the words OBJECT IDENTIFIER.
  return words[at + 2] === "{" ? words[at - 1] === "}" : isName(words[at + 2]) || words[at + 2] === "[";
}

/** Gives the place after them. Some lists lack their semicolon. */
function readImports({ imports }: Module, { words, lines }: Tokens, start: number, limit: number): number {
  let names: string[] = [];
  let at = start;
  for (; at < limit && words[at] !== ";"; at++) {
    const word = words[at] as string;
    if (word === "FROM") {
      const source = { from: words[++at] ?? "", line: lines[at] ?? 0 };
      for (const name of names) imports.set(name, source);
      names = [];
    } else if (words[at - 2] === "FROM" && !MACROS.has(word) && startsDefinition(words, at)) break;
    else if (isName(word)) names.push(word);
  }
  return at;
}

function addDefinition({ definitions }: Module, words: readonly string[], line: number): void {
  const [name = "", second = ""] = words;
  const isType = second === "::=" && words[2] !== "{";
  const macro = isType ? undefined : MACROS.has(second) ? second : NODE;
  const definition: Definition = { name, line, macro };
  if (isType && words[2] !== "TEXTUAL-CONVENTION") definition.syntax = readType(words, 2);
  else if (isType || macro === "OBJECT-TYPE") readClauses(definition, words);
  const named = isType ? [] : readValue(definition, words);
  // A name inside braces, as in { iso org(3) 6 }, counts only where nothing else defines it.
  for (const node of named) if (!definitions.has(node.name)) definitions.set(node.name, node);
  const twin = definitions.get(name);
  if (!twin || twin.isPassing || twin.fault) definitions.set(name, definition);
  else if (definition.arcs && valueOf(definition) !== valueOf(twin)) (twin.twins ??= []).push(definition);
}

function readClauses(definition: Definition, words: readonly string[]): void {
  for (let at = 2; at < words.length && words[at] !== "::="; at++) {
    const [clause, next = ""] = [words[at], words[at + 1]];
    const text = next.startsWith('"') ? next.slice(1, -1) : undefined;
    if (clause === "SYNTAX") definition.syntax ??= readType(words, at + 1);
    else if (clause === "DISPLAY-HINT") definition.hint = text;
    else if (clause === "UNITS") definition.units = text;
    else if (clause === "DESCRIPTION") definition.description = text;
    else if (clause === "ACCESS" || clause === "MAX-ACCESS") definition.access = next;
    else if (clause === "AUGMENTS") definition.augments = words[at + 2];
    else if (clause === "INDEX" && !definition.index)
      definition.index = inBraces(words, at + 1).flatMap((name, place, list) =>
        isName(name) && name !== "IMPLIED" ? [{ name, implied: list[place - 1] === "IMPLIED" }] : [],
      );
  }
}

function readType(words: readonly string[], start: number): TypeReference {
  let at = start;
  // A tag, as in [APPLICATION 1] IMPLICIT INTEGER.
  if (words[at] === "[") at += words[at + 4] === "IMPLICIT" ? 5 : 4;
  const name = TWO_WORD_TYPES.find((each) => each === `${words[at]} ${words[at + 1]}`) ?? words[at] ?? "";
  at += name.includes(" ") ? 2 : 1;
  const size = /^\( SIZE \( (\d+)(?: \.\. \1)? \)/.exec(words.slice(at, at + 7).join(" "))?.[1];
  const list = name === "SEQUENCE" || name === "CHOICE" ? [] : inBraces(words, at);
  const names = list.flatMap((word, place) =>
    list[place + 1] === "(" && isNumber(list[place + 2]) ? [[Number(list[place + 2]), word] as const] : [],
  );
  return { name, size: size ? Number(size) : undefined, names: names[0] && Object.fromEntries(names) };
}

/** Sets the definition's OID, and gives the nodes that are named on the way to it. */
function readValue(definition: Definition, words: readonly string[]): Definition[] {
  const at = words.indexOf("::=") + 1;
  let list = inBraces(words, at);
  if (definition.macro === "TRAP-TYPE") {
    const owner = words.indexOf("ENTERPRISE") + 1;
    list = [...(words[owner] === "{" ? inBraces(words, owner) : [words[owner] ?? ""]), "0", words[at] ?? ""];
  }
  const parent = isName(list[0]) && list[1] !== "(" ? list.shift() : undefined;
  const arcs: number[] = [];
  const named: Definition[] = [];
  for (let place = 0; place < list.length && arcs.length <= MOST_ARCS; place++) {
    const name = list[place + 1] === "(" && list[place + 3] === ")" ? list[place] : undefined;
    const arc = list[name ? place + 2 : place];
    arcs.push(isNumber(arc) ? Number(arc) : NaN);
    if (!name) continue;
    named.push({ name, line: definition.line, macro: NODE, parent, arcs: [...arcs], isPassing: true });
    place += 3;
  }
  // A second macro means that this one has no value, and that the next definition has no name.
  const isOwn = at > 0 && !words.slice(0, at).some((word, place) => place > 1 && MACROS.has(word));
  if (isOwn && (parent || arcs.length > 0) && arcs.every((arc) => arc >= 0 && arc <= LARGEST_ARC)) {
    Object.assign(definition, { parent, arcs });
    return named;
  }
  definition.fault = `${definition.name} must end with its OID, as in ::= { parent 1 }`;
  return [];
}

/** The words between the brace at `at` and the one that closes it. */
function inBraces(words: readonly string[], at: number): string[] {
  const end = words[at] === "{" ? words.indexOf("}", at) : -1;
  return end < 0 ? [] : words.slice(at + 1, end);
}
