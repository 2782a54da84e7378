import type { Wire } from "../../net/network.ts";
import type { PointValue } from "../../points/options.ts";
import {
  MOST_PER_READ,
  NAMESPACES,
  type NodeValue,
  type Session,
  type Status,
} from "../../protocols/opcua/session.ts";
import type { MemoryStream } from "../network/memory-stream.ts";

const TYPES: Record<string, string> = {
  number: "Double",
  bigint: "Int64",
  boolean: "Boolean",
  string: "String",
};

export interface FakeNode {
  value: PointValue | null;
  /** Default: `Double`, `Int64`, `Boolean` or `String`, by the value. */
  type?: string | undefined;
  /** Such as `"BadSensorFailure"`. Default `"Good"`. */
  status?: string | undefined;
  /** In epoch milliseconds. */
  sourceTime?: number | undefined;
}

/** An OPC UA server for `testWorker`'s network. It stands in for the library too, so it has no security or logins. */
export class FakeOpcUaServer {
  /** Their URIs, from index 1 on. */
  namespaces: string[] = [];
  maxNodesPerRead = Infinity;
  readonly #nodes = new Map<string, FakeNode>();
  readonly #monitors = new Set<(changed: string) => void>();
  #expiries = 0;

  /** By node id, with `ns=`. */
  constructor(nodes: Readonly<Record<string, FakeNode | PointValue>> = {}) {
    for (const [id, node] of Object.entries(nodes)) this.set(id, node);
  }

  get(id: string): PointValue | null | undefined {
    return this.#nodes.get(id)?.value;
  }

  set(id: string, node: FakeNode | PointValue): void {
    this.#nodes.set(id, typeof node === "object" ? node : { value: node });
    for (const monitor of this.#monitors) monitor(id);
  }

  /** Forgets its sessions, and keeps their connections open. */
  expireSessions(): void {
    this.#expiries++;
    this.#monitors.clear();
  }

  /** Called by the network for each connection. */
  acceptWire({ stream, host }: Wire): void {
    const expiries = this.#expiries;
    const link = stream as MemoryStream;
    const answer = async <Answer>(work: () => Answer): Promise<Answer> => {
      await link.travel();
      if (expiries !== this.#expiries) throw new Error("BadSessionIdInvalid");
      return link.travel(work());
    };
    const session: Session = {
      read: (ids) =>
        answer(() => {
          if (ids.length > this.maxNodesPerRead) throw new Error("BadTooManyOperations");
          return ids.map((id) => this.#read(id));
        }),
      write: (id, type, value) =>
        answer(() => {
          if (!this.#nodes.has(id)) return statusNamed("BadNodeIdUnknown");
          this.set(id, { type, value });
          return statusNamed("Good");
        }),
      monitor: (ids, _interval, onChange) =>
        answer(() => {
          const known = ids.map((id) => this.#nodes.has(id) && id);
          const report = (index: number): void =>
            void link.travel(this.#read(ids[index] as string)).then((value) => onChange(index, value));
          const monitor = (changed: string): void =>
            known.forEach((id, index) => id === changed && report(index));
          const stop = (): void => void this.#monitors.delete(monitor);
          this.#monitors.add(monitor);
          stream.once("close", stop);
          known.forEach((id, index) => id && report(index));
          return { stop };
        }),
    };
    Object.assign(host, { session });
    stream.resume().on("end", () => stream.end());
  }

  #read(id: string): NodeValue {
    const good = statusNamed("Good");
    if (id === NAMESPACES)
      return { status: good, type: "String[]", value: ["http://opcfoundation.org/UA/", ...this.namespaces] };
    if (id === MOST_PER_READ) return { status: good, type: "UInt32", value: this.maxNodesPerRead };
    const {
      value,
      type = TYPES[typeof value] ?? "Null",
      status = "Good",
      sourceTime,
    } = this.#nodes.get(id) ?? { value: null, status: "BadNodeIdUnknown" };
    return { status: statusNamed(status), type, value, sourceTime };
  }
}

function statusNamed(name: string): Status {
  return {
    name,
    value:
      name === "Good" ? 0 : name.startsWith("Good") ? 2 ** 16 : name.startsWith("Bad") ? 2 ** 31 : 2 ** 30,
  };
}
