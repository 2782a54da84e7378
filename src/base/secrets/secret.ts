import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { getEnvironmentData, setEnvironmentData } from "node:worker_threads";
import { ConfigError, messageOf } from "../errors.ts";
import { decodeText } from "../text.ts";
import { keepSecret } from "./hide.ts";

const PLACEHOLDER = "placeholder-for-";
const LARGEST_FILE = 64 * 1024;
/** Kept as environment data, which each new thread inherits. Unset until it is known who has loaded the jobs. */
const ARE_REQUIRED = "pollwright.secretsAreRequired";

/** By name, why a placeholder was given. */
const missing = new Map<string, string>();

/**
 * The text of the variable `name`, of the file that `name_FILE` names, or of systemd's credential. Logs, errors,
 * pages and answers show `[secret]` in its place. Where it is not set, tests and `check` get a placeholder.
 */
export function secret(name: string): string {
  if (typeof name !== "string" || !/^[a-z_][\w.-]{0,99}$/i.test(name))
    throw new ConfigError('secret() takes the name of a variable, as in secret("METRICS_PASSWORD")');
  try {
    const text = read(name);
    keepSecret(text);
    return text;
  } catch (error) {
    const fault = `the secret ${name} ${error instanceof ConfigError ? "" : "cannot be read: "}${messageOf(error)}`;
    if (getEnvironmentData(ARE_REQUIRED) === true) throw new ConfigError(fault);
    missing.set(name, fault);
    return PLACEHOLDER + name;
  }
}

/** For tests and `check`. */
export function allowMissingSecrets(): void {
  setEnvironmentData(ARE_REQUIRED, false);
}

/** Before real jobs load. Gives the faults of those that a program has already imported. */
export function requireSecrets(): string[] {
  if (getEnvironmentData(ARE_REQUIRED) === false) return [];
  setEnvironmentData(ARE_REQUIRED, true);
  return missingSecrets();
}

export function missingSecrets(): string[] {
  return [...missing.values()];
}

/** A whole URL may be a secret, and its placeholder must then pass for one. */
export function urlText(url: string | URL, scheme: string): string {
  const text = String(url);
  return text.startsWith(PLACEHOLDER) ? `${scheme}://placeholder.invalid` : text;
}

/** Each fault goes on from "the secret NAME". */
function read(name: string): string {
  const { [name]: value, [`${name}_FILE`]: named, CREDENTIALS_DIRECTORY: credentials } = process.env;
  if (value && named) throw new ConfigError(`is set twice: keep either ${name} or ${name}_FILE`);
  if (value) return value;
  const file = named || (credentials && existsSync(join(credentials, name)) && join(credentials, name));
  if (!file)
    throw new ConfigError(
      `is not set: put it in ${name}, in a file that ${name}_FILE names, or in a systemd credential`,
    );
  // The system's message would quote the path, which may be the secret itself in the wrong variable.
  if (!existsSync(file))
    throw new ConfigError(`cannot be read: the file that ${name}_FILE names is missing, or out of reach`);
  if (statSync(file).size > LARGEST_FILE)
    throw new ConfigError(`is over 64 KiB: name another file than ${file}`);
  const text = decodeText(readFileSync(file)).replace(/\r?\n$/, "");
  if (!text) throw new ConfigError(`is empty: put it in ${file}`);
  return text;
}
