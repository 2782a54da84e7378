import { existsSync } from "node:fs";

const LONGEST_NAME = 200;

/** Tells an output from a job in what a file exports. */
export const OUTPUT: unique symbol = Symbol.for("pollwright.output");

/** Somewhere that readings are delivered to. Declaring it opens nothing. */
export interface Output {
  readonly [OUTPUT]: true;
  readonly name: string | undefined;
  /** Such as `"remoteWrite"`. */
  readonly kind: string;
  /** Where it sends to, with no secret in it. */
  readonly target: string;
  /** @internal */
  readonly files: readonly string[];
  /** @internal */
  readonly faults: readonly string[];
  /** @internal What `pollwright check` prints of it. */
  readonly details: readonly string[];
  /** @internal What is doubtful in it, given the names of the jobs, and of the readings if they are known. */
  readonly warnings: (jobs: readonly string[], readings?: readonly string[]) => string[];
  /** @internal Only the outputs layer knows what it is. */
  readonly plan: unknown;
}

/** An output that has been checked and named. */
export interface NamedOutput {
  readonly name: string;
  readonly file: string;
  readonly output: Output;
}

export function isOutput(value: unknown): value is Output {
  return typeof value === "object" && value !== null && OUTPUT in value;
}

/** The sound outputs among what one file exports. */
export function checkOutputs(
  { group, file, exported }: { group: string; file: string; exported?: unknown },
  report: (fault: string) => void,
): NamedOutput[] {
  const outputs = [exported].flat().filter(isOutput);
  return outputs.flatMap((output) => {
    const { name = group } = output;
    const faults = [
      ...output.faults,
      ...output.files.filter((path) => !existsSync(path)).map((path) => `there is no file ${path}`),
    ];
    // A queue belongs to a name, so a name must not hang on a place in the array.
    if (output.name === undefined && outputs.length > 1)
      faults.push('name: each of several outputs in a file needs one, as in { name: "cloud" }');
    if (name === "" || name.length > LONGEST_NAME || /\p{Cs}/u.test(name))
      faults.push(`name: must have 1 to ${LONGEST_NAME} characters of valid Unicode`);
    for (const fault of faults) report(output.name ? `output "${name}": ${fault}` : fault);
    return faults.length === 0 ? { name, file, output } : [];
  });
}

/** A fault for each output that has the name of an earlier one. */
export function* twinOutputs(outputs: readonly NamedOutput[]): Generator<{ file: string; fault: string }> {
  for (const output of outputs) {
    const { name, file } = output;
    const first = outputs.find((other) => other.name === name) ?? output;
    if (first !== output)
      yield {
        file,
        fault: `an output in ${first.file} is named "${name}" too: give one of them another name`,
      };
  }
}
