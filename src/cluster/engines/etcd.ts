import * as z from "zod";
import type { HttpClient } from "../../protocols/http/client/client.ts";
import type { HttpResponse } from "../../protocols/http/messages/response.ts";
import type { WaitOptions } from "../../time/abort.ts";
import { bodyOf, reasonOf, REQUEST_LIMITS } from "./answers.ts";
import type { RecordKey, RecordKind, Store, Stored } from "./store.ts";

// The gateway leaves out fields that are empty or false, and writes 64-bit numbers as text.
const header = z.object({ revision: z.string() });
const pair = z.object({ key: z.string(), value: z.string().default(""), mod_revision: z.string() });
const range = z.object({ header, kvs: z.array(pair).default([]) });
const transaction = z.object({ header, succeeded: z.boolean().default(false) });
const login = z.object({ token: z.string() });

const toBase64 = (text: string): string => Buffer.from(text).toString("base64");
const fromBase64 = (text: string): string => Buffer.from(text, "base64").toString();

/** Records as keys under `/pollwright/CLUSTER/`, through etcd's JSON gateway. */
export class EtcdStore implements Store {
  #current = 0;
  /** Absent before the first login. It has no token while etcd's authentication is off. */
  #login: { token?: string } | undefined;

  /** `urls` are members of one etcd cluster. The first with a user name gives the credentials for all. */
  constructor(
    private readonly client: HttpClient,
    private readonly urls: readonly URL[],
    private readonly cluster: string,
  ) {}

  async list(kind: RecordKind, options?: WaitOptions): Promise<Stored[]> {
    const prefix = this.#path({ kind, id: "" });
    // "0" is the character after "/".
    return this.#range({ key: toBase64(prefix), range_end: toBase64(`${prefix.slice(0, -1)}0`) }, options);
  }

  async get(key: RecordKey, options?: WaitOptions): Promise<Stored | undefined> {
    return (await this.#range({ key: toBase64(this.#path(key)) }, options))[0];
  }

  put(key: RecordKey, value: string, version = "0", options?: WaitOptions): Promise<string | undefined> {
    return this.#swap(key, version, (key) => ({ request_put: { key, value: toBase64(value) } }), options);
  }

  async delete(key: RecordKey, version: string, options?: WaitOptions): Promise<boolean> {
    return (
      (await this.#swap(key, version, (key) => ({ request_delete_range: { key } }), options)) !== undefined
    );
  }

  close(): Promise<void> {
    return this.client.close();
  }

  #path({ kind, id }: RecordKey): string {
    return `/pollwright/${this.cluster}/${kind}/${id}`;
  }

  async #range(request: object, options: WaitOptions | undefined): Promise<Stored[]> {
    const { kvs } = await this.#call("kv/range", request, range, options);
    return kvs.map(({ key, value, mod_revision: version }) => ({
      id: fromBase64(key).split("/").slice(4).join("/"),
      value: fromBase64(value),
      version,
    }));
  }

  /** A key that is absent compares as revision 0. */
  async #swap(
    record: RecordKey,
    version: string,
    operation: (key: string) => object,
    options: WaitOptions | undefined,
  ): Promise<string | undefined> {
    const key = toBase64(this.#path(record));
    const compare = [{ key, target: "MOD", result: "EQUAL", mod_revision: version }];
    const answer = await this.#call("kv/txn", { compare, success: [operation(key)] }, transaction, options);
    return answer.succeeded ? answer.header.revision : undefined;
  }

  /** After a failure, the next request goes to the next member. */
  async #call<Body>(
    path: string,
    json: object,
    schema: z.ZodType<Body>,
    options?: WaitOptions,
  ): Promise<Body> {
    const at = this.#current;
    const { origin, pathname } = this.urls[at] as URL;
    const post = (path: string, json: object, authorization?: string): Promise<HttpResponse> =>
      this.client.request(`${origin}${pathname.replace(/\/$/, "")}/v3/${path}`, {
        ...REQUEST_LIMITS,
        json,
        headers: { authorization },
        signal: options?.signal,
      });
    const moveOn = (): void => void (this.#current = (at + 1) % this.urls.length);
    // After an abort, the caller may send its next request before this one has rejected.
    options?.signal?.addEventListener("abort", moveOn);
    try {
      const user = this.urls.find(({ username }) => username !== "");
      let response = user && !this.#login ? undefined : await post(path, json, this.#login?.token);
      // A token expires, and is void once a user or a role has changed.
      if (user && !response?.ok) {
        const [name, password] = [user.username, user.password].map(decodeURIComponent);
        const answer = await post("auth/authenticate", { name, password });
        const isAuthOff = !answer.ok && reasonOf(answer).includes("authentication is not enabled");
        this.#login = isAuthOff ? {} : read(answer, login);
        response = await post(path, json, this.#login.token);
      }
      return read(response as HttpResponse, schema);
    } catch (error) {
      moveOn();
      throw error;
    } finally {
      options?.signal?.removeEventListener("abort", moveOn);
    }
  }
}

function read<Body>(response: HttpResponse, schema: z.ZodType<Body>): Body {
  return bodyOf("etcd", response, schema, response.ok ? "" : hintFor(response));
}

function hintFor(response: HttpResponse): string {
  if (response.status === 404) {
    return (
      ": --etcd must be a client URL of etcd 3.4 or later, with its JSON gateway on. " +
      'If etcd 3.4 starts with --config-file, add "enable-grpc-gateway: true" to that file'
    );
  }
  const reason = reasonOf(response);
  if (reason.includes("CommonName")) {
    return ": give POLLWRIGHT_ETCD_CERT_FILE a certificate with no Common Name, and put user:password@ in POLLWRIGHT_ETCD";
  }
  return reason.includes("user name is empty") ? ": put user:password@ in POLLWRIGHT_ETCD" : "";
}
