// The driver's edge. Beyond it is either node-opcua-client, with its own sockets and timers, or a test's fake.
import type { PointValue } from "../../points/index.ts";
import type { Address } from "../../reactor/index.ts";

/** Nodes that every server has. */
export const NAMESPACES = "i=2255";
export const MOST_PER_READ = "i=11705";
export const MOST_PER_MONITOR_CALL = "i=11714";

export interface Status {
  readonly value: number;
  /** Such as `BadNodeIdUnknown`. */
  readonly name: string;
}

export interface NodeValue {
  readonly status: Status;
  /** Such as `Int16`, or `Int16[]` for an array. */
  readonly type: string;
  readonly value: unknown;
  /** In epoch milliseconds. */
  readonly sourceTime?: number | undefined;
}

/** One session with a server. It never reconnects. Its node ids have `ns=`, and never `nsu=`. */
export interface Session {
  read(nodes: readonly string[]): Promise<NodeValue[]>;
  write(node: string, type: string, value: PointValue): Promise<Status>;
  /** Reports each node's value, and then its changes. A node that the server refuses is never reported. */
  monitor(
    nodes: readonly string[],
    samplingInterval: number,
    onChange: (index: number, value: NodeValue) => void,
  ): Promise<{ stop(): void }>;
}

/** A wire to a server carries no bytes. It stands for the session in its peer's address, and ends with that. */
export type SessionAddress = Address & { readonly session?: Session };

/** The two highest bits are the severity. The rest only add detail, as in GoodClamped. */
export function isGood({ value }: Status): boolean {
  return value >>> 30 === 0;
}
