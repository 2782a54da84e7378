// Reads models.txt, which explains its own format.
import { readFileSync } from "node:fs";
import { ownFile } from "../../../base/own-files.ts";
import { type Group, type ModelPoint, type Models, sizeOfType, type SunSpecType } from "./model.ts";

interface OpenGroup extends Group {
  readonly points: ModelPoint[];
  readonly groups: Group[];
}

let known: Models | undefined;

/** The table is read on first use. */
export function knownModels(): Models {
  return (known ??= parseTable(readFileSync(ownFile("protocols/modbus/sunspec/models.txt"), "utf8")));
}

function parseTable(text: string): Models {
  const models = new Map<number, Group>();
  const helps = new Map<string, string>();
  let model: OpenGroup = { name: "", points: [], groups: [] };
  let group = model;
  for (const line of text.split(/\r?\n/).filter((line) => /^\w/.test(line))) {
    const [first = "", ...cells] = line.split("|").map((cell) => cell.trim());
    const [keyword = "", ...names] = first.split(/ +/);
    const [name = ""] = names;
    const [second = "", third = ""] = cells;
    if (keyword === "reading") helps.set(name, second);
    else if (keyword === "repeat") {
      group = { name, points: [], groups: [], count: second || 0, label: third };
      model.groups.push(group);
    } else if (keyword === "model") {
      const original = models.get(Number(second.replace("like", "")));
      const points = original ? third.split(" ").reduce(changed, [...original.points]) : [];
      group = model = { name, points, groups: [] };
      for (const id of names) models.set(Number(id), model);
    } else group.points.push(...pointsOf([keyword, ...names], cells, helps));
  }
  return models;
}

function pointsOf(names: string[], cells: string[], helps: ReadonlyMap<string, string>): ModelPoint[] {
  const [written = "", factor, unit, metric, labelCell = ""] = cells;
  const type = (written.startsWith("text") ? "string" : written) as SunSpecType;
  const [label, ...labelValues] = labelCell.split(/[= ]/);
  const isEnum = type.startsWith("enum");
  return names.map((name, at) => ({
    name: name.replace("*", ""),
    isWritable: name.endsWith("*"),
    type,
    size: type === "string" ? Number(written.slice("text".length)) : sizeOfType(type),
    scaleFactor: isEnum ? undefined : factor || undefined,
    states: isEnum && factor ? symbolsOf(factor) : undefined,
    unit: unit || undefined,
    metric,
    kind: metric?.endsWith("_total") ? "counter" : "gauge",
    help: metric && helps.get(metric),
    labels: label ? { [label]: labelValues[at] as string } : undefined,
  }));
}

function symbolsOf(list: string): Record<number, string> {
  const symbols: Record<number, string> = {};
  let number = 0;
  for (const entry of list.split(",")) {
    const [symbol = "", given] = entry.split("=").reverse();
    number = given === undefined ? number + 1 : Number(given);
    symbols[number] = symbol;
  }
  return symbols;
}

function changed(points: ModelPoint[], change: string): ModelPoint[] {
  if (change === "floats") return points.filter(({ type }) => type !== "sunssf").map(asFloat);
  const [pattern = "", replacement = ""] = change.split("=");
  return points.map((point) => ({ ...point, name: point.name.replace(new RegExp(pattern), replacement) }));
}

function asFloat(point: ModelPoint): ModelPoint {
  if (point.scaleFactor === undefined) return point;
  // An inverter has always made some energy, so 0 means that it is still waking. A meter's total may well be 0.
  return { ...point, type: "float32", size: 2, scaleFactor: undefined, zeroIsMissing: point.name === "WH" };
}
