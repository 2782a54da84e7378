import {
  checkedResource,
  messageOf,
  type PointValue,
  PollwrightError,
  type Resource,
  type RunScope,
  throwIfEnded,
} from "../../points/index.ts";
import { backoffPolicy, type ClientService, type Clock, connectedWithin } from "../../reactor/index.ts";
import { OpcUaConnection } from "./connection.ts";
import { library } from "./library.ts";
import { type OpcUaOptions, parseSettings } from "./options.ts";
import type { NodeValue } from "./session.ts";
import { opcUaTarget, SESSION_TIMEOUT } from "./target.ts";
import { faultOf, parseNodeId } from "./values.ts";

export interface OpcUaHandle {
  /** Rejects unless the node's status is Good. */
  read(node: string): Promise<PointValue | null>;
  /** `type`, such as `"Int16"`, is needed only for a node that has no value to read. */
  write(node: string, value: PointValue, options?: { type?: string | undefined }): Promise<void>;
  /** @internal Waits through one attempt to connect. */
  connection(): Promise<OpcUaConnection>;
  /** @internal */
  readonly service: ClientService<OpcUaConnection>;
  /** @internal */
  readonly run: RunScope;
}

const retryPolicy = backoffPolicy({ initialDelay: "1s" });

/** One session with an OPC UA server, shared by the jobs that have the same endpoint and user name. */
export function opcUa(endpoint: string, options: OpcUaOptions = {}): Resource<OpcUaHandle> {
  return checkedResource<OpcUaHandle, { service: ClientService<OpcUaConnection>; clock: Clock }>(
    "opcua",
    () => {
      const settings = parseSettings(endpoint, options);
      const { url, auth, requestTimeout: timeout } = settings;
      library();
      return {
        key: auth && "username" in auth ? `${url} as ${auth.username}` : url,
        settings: { ...settings },
        files: auth && "certificate" in auth ? [auth.certificate, auth.privateKey] : [],
        reusable: true,
        open(context) {
          const { clock } = context.reactor;
          const service: ClientService<OpcUaConnection> = context.clientService(
            opcUaTarget(settings, context.keepFile),
            (peer) => new OpcUaConnection(peer, clock, timeout),
            {
              retryPolicy,
              prepareConnection(connection) {
                // Sessions that keep breaking must not reset the backoff, or they would pile up in the server.
                const soundAt = clock.now() + SESSION_TIMEOUT;
                connection.onAlive = () => clock.now() >= soundAt && service.markUseful();
                return connection.prepare();
              },
            },
          );
          service.start();
          return { service, clock };
        },
        bind({ service, clock }, run) {
          const connection = async (): Promise<OpcUaConnection> => {
            throwIfEnded(run);
            return (
              service.current ?? connectedWithin(service, { clock, endpoint: url, timeout, signal: run })
            );
          };
          return { ...methodsOn(connection, run), connection, service, run };
        },
      };
    },
  );
}

function methodsOn(
  connection: OpcUaHandle["connection"],
  run: RunScope,
): Pick<OpcUaHandle, "read" | "write"> {
  return {
    async read(node) {
      const [read] = (await (await connection()).read([parseNodeId(node)], run)) as [NodeValue];
      const fault = faultOf(read);
      if (fault) throw new PollwrightError(`cannot read ${node}: ${fault}`);
      return read.value as PointValue | null;
    },
    async write(node, value, { type } = {}) {
      await (await connection()).write(parseNodeId(node), value, type, run).catch((cause: unknown) => {
        throw run.aborted
          ? cause
          : new PollwrightError(`writing ${node} failed: ${messageOf(cause)}`, { cause });
      });
    },
  };
}
