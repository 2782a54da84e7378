import { InputError } from "../errors.ts";

interface SchemaIssue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type SchemaResult<Output> =
  { readonly value: Output; readonly issues?: undefined } | { readonly issues: readonly SchemaIssue[] };

/** The part of Standard Schema that checks a value. */
export interface InputSchema<Output = unknown> {
  readonly "~standard": {
    readonly validate: (value: unknown) => SchemaResult<Output> | Promise<SchemaResult<Output>>;
  };
}

const MOST_ISSUES = 20;

/** The input as the schema gives it, or an `InputError` that names each wrong field. */
export async function checkInput(schema: InputSchema, input: unknown): Promise<unknown> {
  const result = await schema["~standard"].validate(input);
  if (!result.issues) return result.value;
  throw new InputError(
    result.issues.slice(0, MOST_ISSUES).map(({ path = [], message }) => ({
      field: placeOfIssue(path),
      message: input === undefined ? `none was given (${message}): pass one, such as {}` : message,
    })),
  );
}

export function placeOfIssue(path: NonNullable<SchemaIssue["path"]>): string {
  return path.map((step) => String(typeof step === "object" ? step.key : step)).join(".");
}
