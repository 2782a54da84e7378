// The secrets that this thread knows, and how to take them out of whatever people will read.
import { unescape } from "node:querystring";
import type { Logger, LogMethod } from "../logger.ts";

const HIDDEN = "[secret]";
/** A shorter one would blank out parts of ordinary words and numbers. */
const SHORTEST = 4;
/** An error may quote one line of a key, and a regular expression has a limit. So a secret is known in pieces. */
const PIECE = /.{1,256}/g;
const JSON_STRING = /"[^"\\]*(?:\\.[^"\\]*)*"/g;
const DEEPEST = 8;

const known = new Map<unknown, string>();
let pattern: RegExp | undefined;

/** From now on the text is hidden. One that is renewed, such as a token, takes the place of its `owner`'s last. */
export function keepSecret(text: string, owner: unknown = text): void {
  if (text.trim().length < SHORTEST || known.get(owner) === text) return;
  known.set(owner, text);
  pattern = undefined;
  if (!URL.canParse(text)) return;
  // A server that refuses a login quotes its password, and our own errors quote a path, which may hold a token.
  const { password, protocol, host, pathname } = new URL(text);
  keepSecret(unescape(password));
  if (protocol.startsWith("http") && pathname.length > 1) keepSecret(host + pathname.replace(/\/$/, ""));
}

export function knownSecrets(): string[] {
  return [...known.values()];
}

/** Call it before the text is cut short, which could leave the start of a secret. */
export function hideSecrets(text: string): string {
  if (known.size === 0) return text;
  pattern ??= new RegExp(
    [...new Set(knownSecrets().flatMap(formsOf))]
      .filter(({ length }) => length >= SHORTEST)
      .sort((one, other) => other.length - one.length)
      .map((form) => Array.from(form, spellingsOf).join(""))
      .join("|") || "(?!)",
    "g",
  );
  return text.replace(pattern, HIDDEN);
}

/** The result is JSON still: numbers and punctuation stay as they are. */
export function hideSecretsInJson(json: string): string {
  if (known.size === 0 || hideSecrets(json) === json) return json;
  return json.replace(JSON_STRING, (text) => JSON.stringify(hideSecrets(JSON.parse(text) as string)));
}

/** A logger that hands `log` copies of its messages and fields, without the secrets. */
export function withoutSecrets(log: Logger): Logger {
  const method =
    (level: Exclude<keyof Logger, "child">): LogMethod =>
    (...args: unknown[]) =>
      log[level](...(hideIn(args) as [object, string]));
  const own: Logger = {
    ...{ debug: method("debug"), info: method("info"), warn: method("warn"), error: method("error") },
    child: (fields) => withoutSecrets(log.child(hideIn(fields) as typeof fields)),
  };
  return Object.setPrototypeOf(own, log) as Logger;
}

/** Gives the value itself if it holds no secret. Each object is looked into once, since errors may hold sockets. */
function hideIn(value: unknown, seen?: Map<object, unknown>, depth = 0): unknown {
  if (known.size === 0) return value;
  if (typeof value === "string") return hideSecrets(value);
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return value;
  if (value instanceof URL) return hideSecrets(value.href);
  if (seen?.has(value) || depth > DEEPEST) return seen?.get(value) ?? "…";
  const results = (seen ?? new Map<object, unknown>()).set(value, undefined);
  const names = value instanceof Error ? Object.getOwnPropertyNames(value) : Object.keys(value);
  const hidden = names.map((name) => [name, hideIn(Reflect.get(value, name), results, depth + 1)] as const);
  const isClean = hidden.every(([name, part]) => Object.is(part, Reflect.get(value, name)));
  const result = isClean ? value : Object.assign(emptyLike(value), Object.fromEntries(hidden));
  results.set(value, result);
  return result;
}

function emptyLike(value: object): object {
  if (value instanceof Error) return Object.assign(new Error(), { name: value.name });
  return Array.isArray(value) ? [] : {};
}

/** As text, as hex, and as base64 from each of the three places where it may start, as in a Basic header. */
function formsOf(secret: string): string[] {
  const bytes = Buffer.from(secret);
  const inBase64 = [0, 1, 2].map((skip) =>
    bytes.toString("base64", skip, bytes.length - ((bytes.length - skip) % 3)),
  );
  const encoded = [bytes.toString("base64"), ...inBase64].flatMap((text) => [
    text,
    text.replaceAll("+", "-").replaceAll("/", "_"),
  ]);
  const forms = [secret, bytes.toString("hex"), ...encoded];
  return forms.flatMap((form) => form.match(PIECE) ?? []).map((piece) => piece.trim());
}

/** A character as it is, or as a URL, a form, JSON or `console.log` may write it. */
function spellingsOf(character: string): string {
  if (/[a-z\d]/i.test(character)) return character;
  const eitherCase = (hex: string): string =>
    hex.replace(/[a-f]/g, (digit) => `[${digit}${digit.toUpperCase()}]`);
  const units = character.split("").map((unit) => unit.charCodeAt(0).toString(16).padStart(4, "0"));
  const escapes = [
    units.map((unit) => `u${eitherCase(unit)}`).join("\\\\"),
    `x${eitherCase(String(units[0]).slice(2))}`,
  ];
  if (character < " ") escapes.push("[btf]");
  const spellings = [
    `\\\\{0,3}${units.map((unit) => `\\u${unit}`).join("")}`,
    `\\\\{1,4}(?:${escapes.join("|")})`,
    eitherCase(Buffer.from(character).toString("hex").replace(/../g, "%$&")),
  ];
  return `(?:${spellings.join("|")}${character === " " ? "|\\+" : ""})`;
}
