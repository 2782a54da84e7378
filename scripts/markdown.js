import { readFileSync } from "node:fs";
import { parsers } from "prettier/plugins/markdown";

/** Every node of a page's syntax tree, in reading order. */
export async function readMarkdown(path) {
  const flatten = (node) => [node, ...(node.children ?? []).flatMap(flatten)];
  return flatten(await parsers.markdown.parse(readFileSync(path, "utf8")));
}

/** A node's text, without its markup. */
export function textOf(node) {
  return node.children?.map(textOf).join("") ?? node.value ?? "";
}
