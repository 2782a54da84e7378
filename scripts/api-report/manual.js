import { existsSync } from "node:fs";
import { readMarkdown } from "../markdown.js";

/** Where the manual's reference tables differ from the program. */
export async function manualFaults({ commands, otherVariables }, metrics) {
  const options = commands.flatMap((command) => command.options);
  const settings = options.filter(({ envVar }) => envVar);
  const flags = (list) => list.map(({ long }) => long);
  const variables = [...settings.map(({ envVar }) => envVar), ...otherVariables];
  return [
    // Every setting needs a row. A flag that is no setting may have one here, or on its topic's page.
    ...(await compare("docs/configuration.md", /(?<![\w-])--[a-z][\w-]*/g, flags(settings), [
      ...flags(options),
      "--help",
    ])),
    ...(await compare("docs/configuration.md", /\bPOLLWRIGHT_\w+/g, otherVariables, variables)),
    ...(await compare(
      "docs/metrics.md",
      /\bpollwright_\w+/g,
      metrics.map(({ name }) => name),
    )),
  ];
}

/** Holds the names in the first column of a page's tables against those that must and may be there. */
async function compare(page, pattern, required, allowed = required) {
  if (!existsSync(page)) return [`${page} is missing`];
  const listed = (await readMarkdown(page))
    .filter(({ type }) => type === "tableRow")
    .flatMap((row) => row.children[0].children.filter(({ type }) => type === "inlineCode"))
    .flatMap(({ value }) => value.match(pattern) ?? []);
  return [
    ...required.filter((name) => !listed.includes(name)).map((name) => `${page}: no row for ${name}`),
    ...listed.filter((name) => !allowed.includes(name)).map((name) => `${page}: the program has no ${name}`),
  ];
}
