import { isSameValue } from "../../base/same-value.ts";
import type { JobDefinition } from "./define-job.ts";

interface Declaration {
  readonly options: object;
  readonly use: unknown;
}

/** Kept by `run`, so that it survives `{ ...pollModbus(options), name }` and ends with a `run` of the user's own. */
const declarations = new WeakMap<object, Declaration>();
const rows = new WeakMap<object, readonly [sheet: string, row: string]>();

/** Notes that a helper such as `pollModbus` built the job's `run` and `use` from these options and nothing else. */
export function declaredWith<Definition extends { run: object; use?: unknown }>(
  definition: Definition,
  options: object,
): Definition {
  declarations.set(definition.run, { options, use: definition.use });
  return definition;
}

/** Notes the row of a fleet's sheet that a job was made from. */
export function declaredAt(definition: object, sheet: string, row: string): object {
  rows.set(definition, [sheet, row]);
  return definition;
}

/** Such as "_meters.csv: row 7", for a job of a fleet. */
export function rowOf(definition: unknown): string | undefined {
  return rows.get(definition as object)?.join(": ");
}

/** Whether two definitions are known to be the same job. What two closures have captured cannot be compared. */
export function isSameDefinition(one: JobDefinition, other: JobDefinition): boolean {
  return one === other || isSameValue(comparable(one), comparable(other));
}

function comparable(definition: JobDefinition): object {
  const { run } = definition as { run: object };
  const declaration = declarations.get(run);
  if (!declaration || declaration.use !== definition.use) return definition;
  const resources = Object.values(definition.use ?? {});
  const use = resources.map(({ kind, key, settings, details }) => [kind, key, settings, details]);
  return { ...definition, run: declaration.options, use };
}
