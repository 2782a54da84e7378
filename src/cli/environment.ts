import { readFileSync } from "node:fs";
import { parse } from "dotenv";
import { codeOf, ConfigError, messageOf } from "../base/errors.ts";
import { decodeText } from "../base/text.ts";

/** Adds the variables of `.env` that the environment does not already have. */
export function loadEnvFile(): void {
  try {
    for (const [name, value] of Object.entries(parse(decodeText(readFileSync(".env")))))
      process.env[name] ??= value;
  } catch (error) {
    if (codeOf(error) !== "ENOENT" && codeOf(error) !== "EISDIR")
      throw new ConfigError(`.env: ${messageOf(error)}`);
  }
}

/** The secret for calls. It has no flag, because every user of a machine can see a command line. */
export function readToken(): string | undefined {
  const { POLLWRIGHT_TOKEN: token, POLLWRIGHT_TOKEN_FILE: file } = process.env;
  if (token && file)
    throw new ConfigError("POLLWRIGHT_TOKEN and POLLWRIGHT_TOKEN_FILE are both set: keep one");
  if (!file) return token?.trim() || undefined;
  let text: string;
  try {
    text = decodeText(readFileSync(file)).trim();
  } catch (error) {
    throw new ConfigError(`POLLWRIGHT_TOKEN_FILE: ${messageOf(error)}`);
  }
  if (!text) throw new ConfigError(`POLLWRIGHT_TOKEN_FILE: ${file} is empty: put the token in it`);
  return text;
}
