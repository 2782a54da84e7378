import { ConfigError, faultsOf } from "../../base/errors.ts";
import { suggest } from "../../base/suggest.ts";
import { type SplitEndpoint, splitEndpoint } from "./grammar.ts";

export type EndpointArguments = Readonly<Record<string, string | undefined>>;

/** One kind of endpoint string, such as `tcp:`. */
export interface EndpointPrefix<Target> {
  /** The names of its arguments, in the order in which they may be given without their names. */
  readonly arguments: readonly string[];
  /** Throws an error that says what to fix. It must open nothing. */
  parse(values: EndpointArguments): Target;
}

export class PrefixTable<Target> {
  readonly #prefixes: Map<string, EndpointPrefix<Target>>;

  constructor(
    builtIn: Record<string, EndpointPrefix<Target>>,
    /** Turns the plain forms that people type into endpoint strings. */
    private readonly expand: (description: string, isPrefix: (word: string) => boolean) => string,
  ) {
    this.#prefixes = new Map(Object.entries(builtIn));
  }

  register(name: string, prefix: EndpointPrefix<Target>): void {
    this.#prefixes.set(name.toLowerCase(), prefix);
  }

  parse(description: string): Target {
    if (typeof description !== "string") {
      throw new ConfigError(`an endpoint must be text such as "tcp:host:502", not ${typeof description}`);
    }
    try {
      const expanded = this.expand(description.trim(), (word) => this.#prefixes.has(word.toLowerCase()));
      const split = splitEndpoint(expanded);
      const name = split.positional.shift() ?? "";
      const prefix = this.#prefixes.get(name.toLowerCase());
      if (prefix) return prefix.parse(nameArguments(prefix.arguments, split));
      throw new ConfigError(`unknown prefix "${name}": choose from ${[...this.#prefixes.keys()].join(", ")}`);
    } catch (error) {
      throw new ConfigError(faultsOf(error).map((fault) => `endpoint "${description}": ${fault}`));
    }
  }
}

function nameArguments(names: readonly string[], { positional, keywords }: SplitEndpoint): EndpointArguments {
  for (const key of keywords.keys()) {
    if (!names.includes(key)) throw new ConfigError(`unknown argument "${key}": ${suggest(key, names)}`);
  }
  const unnamed = names.filter((name) => !keywords.has(name));
  if (positional.length > unnamed.length) {
    throw new ConfigError(`too many arguments: it takes ${names.join(", ")}`);
  }
  return Object.fromEntries([
    ...keywords,
    ...positional.map((value, at) => [unnamed[at], value]),
  ]) as EndpointArguments;
}
