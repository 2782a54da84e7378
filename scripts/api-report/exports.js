import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import ts from "typescript";

const printer = ts.createPrinter({ removeComments: true });

/**
 * The declarations of each entry point, by its import name.
 * `reachable` holds the types that those mention and no entry point exports: a change to them is public too.
 */
export function readExports() {
  const { name, exports } = JSON.parse(readFileSync("package.json", "utf8"));
  const entries = Object.entries(exports).filter(([, { types }]) => types);
  const files = entries.map(([, { types }]) => types);
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: ["node"] });
  const checker = program.getTypeChecker();
  const original = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  const exportedBy = new Map();
  const entryPoints = entries.map(([subpath, { types }]) => {
    const importName = name + subpath.slice(1);
    const module = checker.getSymbolAtLocation(program.getSourceFile(types));
    const declarations = checker
      .getExportsOfModule(module)
      .sort(byName)
      .map((exported) => {
        const symbol = original(exported);
        const first = exportedBy.get(symbol);
        if (first) return `export { ${exported.name} } from "${first}";`;
        exportedBy.set(symbol, importName);
        const renamed = exported.name === symbol.name ? "" : `// Exported as ${exported.name}.\n`;
        const isTypeOnly = exported.declarations.some(ts.isTypeOnlyExportDeclaration);
        const hidden =
          isTypeOnly && symbol.flags & ts.SymbolFlags.Value ? "// Exported as a type only.\n" : "";
        return renamed + hidden + print(symbol);
      });
    return { importName, declarations };
  });

  const mentioned = new Set(exportedBy.keys());
  const visit = (node) => {
    if (isPrivate(node)) return;
    const symbol = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    if (symbol && statementsOf(original(symbol)).length > 0) mentioned.add(original(symbol));
    ts.forEachChild(node, visit);
  };
  for (const symbol of mentioned) statementsOf(symbol).forEach(visit);
  const reachable = [...mentioned].filter((symbol) => !exportedBy.has(symbol));
  return { entryPoints, reachable: reachable.sort(byName).map(print) };
}

/** The top-level statements of our own build that declare a symbol. */
function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter(({ parent }) => parent && ts.isSourceFile(parent))
    .filter(({ parent }) => resolve(parent.fileName).startsWith(resolve("dist")));
}

function print(symbol) {
  const statements = statementsOf(symbol);
  if (statements.length === 0) return `// ${symbol.name} is a dependency's.`;
  return statements
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, publicPart(node), node.getSourceFile()))
    .map((text) => text.replace(/^(export )?(declare )?/, "").replace(/import\("\.[^"]*"\)\./g, ""))
    .join("\n");
}

function publicPart(node) {
  if (!ts.isClassDeclaration(node)) return node;
  const { modifiers, name, typeParameters, heritageClauses } = node;
  const members = node.members.filter((member) => !isPrivate(member));
  return ts.factory.updateClassDeclaration(node, modifiers, name, typeParameters, heritageClauses, members);
}

/** A private constructor is part of the API: it says that the class has no `new`. */
function isPrivate(node) {
  if (!ts.isClassElement(node) || !node.name) return false;
  return (
    ts.isPrivateIdentifier(node.name) || !!(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private)
  );
}

function byName(one, other) {
  return one.name.localeCompare(other.name, "en");
}
