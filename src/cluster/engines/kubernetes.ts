import * as z from "zod";
import type { HttpClient } from "../../protocols/http/client/client.ts";
import { retryAfterOf } from "../../protocols/http/client/retry-after.ts";
import type { HttpResponse } from "../../protocols/http/messages/response.ts";
import type { WaitOptions } from "../../time/abort.ts";
import type { Clock } from "../../time/clock.ts";
import { bodyOf, REQUEST_LIMITS } from "./answers.ts";
import { EngineError, type RecordKey, type RecordKind, type Store, type Stored } from "./store.ts";

const SET_LABEL = "pollwright/set";
const RECORD_ANNOTATION = "pollwright/record";
/** The longest `Retry-After` that is honoured, since no job runs once the lease has run out. */
const LONGEST_PAUSE = 60_000;
const HINTS: Readonly<Record<number, string>> = {
  401: ": the service account's token was refused",
  403: ": give the service account a Role with get, list, create, update and delete on leases",
};

const lease = z.object({
  metadata: z.object({
    name: z.string(),
    resourceVersion: z.string(),
    annotations: z.record(z.string(), z.string()).nullish(),
  }),
});
const leaseList = z.object({ items: z.array(lease) });

export interface KubernetesOptions {
  /** Such as `https://10.96.0.1:443`. */
  readonly origin: string;
  readonly namespace: string;
  /** Asked for each request, because the token rotates. */
  readonly token: () => Promise<string>;
  readonly cluster: string;
  readonly clock: Clock;
  /** In milliseconds. Like all of a Lease's spec, it is there for people to read. */
  readonly leaseDuration: number;
}

/** Records as Leases named `CLUSTER.KIND.ID`, each with its value in an annotation. */
export class KubernetesStore implements Store {
  #pausedUntil = -Infinity;

  constructor(
    private readonly client: HttpClient,
    private readonly options: KubernetesOptions,
  ) {}

  /** With no resourceVersion in the query, the answer is the most recent state. */
  async list(kind: RecordKind, options?: WaitOptions): Promise<Stored[]> {
    const selector = encodeURIComponent(`${SET_LABEL}=${this.#set(kind)}`);
    const response = await this.#send("GET", `?labelSelector=${selector}`, undefined, options);
    return read(response, leaseList).items.map((item) => this.#stored(kind, item));
  }

  async get(key: RecordKey, options?: WaitOptions): Promise<Stored | undefined> {
    const response = await this.#send("GET", `/${this.#name(key)}`, undefined, options);
    return response.status === 404 ? undefined : this.#stored(key.kind, read(response, lease));
  }

  async put(
    key: RecordKey,
    value: string,
    version: string | undefined,
    options?: WaitOptions,
  ): Promise<string | undefined> {
    const [method, path] = version === undefined ? ["POST", ""] : ["PUT", `/${this.#name(key)}`];
    const response = await this.#send(method, path, this.#lease(key, value, version), options);
    if (response.status === 409 || (response.status === 404 && method === "PUT")) return undefined;
    const written = read(response, lease).metadata.resourceVersion;
    if (method === "POST" || response.status !== 201) return written;
    // Updating a deleted Lease creates it anew, whatever version is sent.
    await this.delete(key, written, options);
    return undefined;
  }

  async delete(key: RecordKey, resourceVersion: string, options?: WaitOptions): Promise<boolean> {
    const body = { apiVersion: "v1", kind: "DeleteOptions", preconditions: { resourceVersion } };
    const response = await this.#send("DELETE", `/${this.#name(key)}`, body, options);
    if (response.status === 404 || response.status === 409) return false;
    read(response, z.object({}));
    return true;
  }

  close(): Promise<void> {
    return this.client.close();
  }

  #set(kind: RecordKind): string {
    return `${this.options.cluster}.${kind}`;
  }

  #name({ kind, id }: RecordKey): string {
    return `${this.#set(kind)}.${id}`;
  }

  #stored(kind: RecordKind, { metadata }: z.infer<typeof lease>): Stored {
    return {
      id: metadata.name.slice(this.#set(kind).length + 1),
      value: metadata.annotations?.[RECORD_ANNOTATION] ?? "",
      version: metadata.resourceVersion,
    };
  }

  #lease(key: RecordKey, value: string, resourceVersion: string | undefined): object {
    const { clock, leaseDuration } = this.options;
    return {
      apiVersion: "coordination.k8s.io/v1",
      kind: "Lease",
      metadata: {
        name: this.#name(key),
        resourceVersion,
        labels: { [SET_LABEL]: this.#set(key.kind), "app.kubernetes.io/managed-by": "pollwright" },
        annotations: { [RECORD_ANNOTATION]: value },
      },
      spec: {
        holderIdentity: key.id,
        leaseDurationSeconds: Math.ceil(leaseDuration / 1000),
        // The API server takes exactly six digits.
        renewTime: new Date(clock.wallNow()).toISOString().replace("Z", "000Z"),
      },
    };
  }

  async #send(
    method: string,
    path: string,
    json: object | undefined,
    options?: WaitOptions,
  ): Promise<HttpResponse> {
    const { origin, namespace, token, clock } = this.options;
    const left = Math.ceil((this.#pausedUntil - clock.now()) / 1000);
    if (left > 0)
      throw new EngineError(`Kubernetes is overloaded, and its Retry-After asks for ${left}s more`);
    const authorization = `Bearer ${await token()}`;
    const response = await this.client.request(
      `${origin}/apis/coordination.k8s.io/v1/namespaces/${namespace}/leases${path}`,
      {
        ...REQUEST_LIMITS,
        method,
        headers: { authorization, accept: "application/json", "content-type": json && "application/json" },
        // Not as `json`, which would send an absent version as null.
        body: json && JSON.stringify(json),
        signal: options?.signal,
      },
    );
    const wait = response.status >= 429 ? retryAfterOf(response.headers, clock.wallNow()) : undefined;
    if (wait) this.#pausedUntil = Math.max(this.#pausedUntil, clock.now() + Math.min(wait, LONGEST_PAUSE));
    return response;
  }
}

function read<Body>(response: HttpResponse, schema: z.ZodType<Body>): Body {
  return bodyOf("Kubernetes", response, schema, HINTS[response.status]);
}
