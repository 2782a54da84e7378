import { ConfigError, messageOf } from "../../base/errors.ts";
import { toJson } from "../../base/json.ts";
import { DataFolder } from "../../disk/data-folder.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import { OpcUaConnection } from "../../protocols/opcua/connection.ts";
import type { LibrarySession } from "../../protocols/opcua/library-session.ts";
import { library } from "../../protocols/opcua/library.ts";
import { type OpcUaOptions, parseSettings } from "../../protocols/opcua/options.ts";
import { opcUaTarget } from "../../protocols/opcua/target.ts";
import { faultOf, parseNodeId } from "../../protocols/opcua/values.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { complain, print } from "../output.ts";
import { formatTable } from "../table.ts";

const MOST_NODES = 20_000;
const VARIABLE = 2;
const OBJECTS = "i=85";

export interface BrowseFlags extends Pick<OpcUaOptions, "security" | "trust"> {
  depth: number;
  username?: string;
  certificate?: string;
  privateKey?: string;
  dataDir: string;
  json?: boolean;
}

interface Row {
  path: string[];
  node: string;
  type?: string;
  status?: string;
  value?: unknown;
}

export async function browse(endpoint: string, start: string, flags: BrowseFlags): Promise<void> {
  const { security, trust, username, certificate, privateKey = certificate ?? "" } = flags;
  // It has no flag, because every user of a machine can see a command line.
  const password = process.env.OPCUA_PASSWORD ?? "";
  const auth = username === undefined ? certificate && { certificate, privateKey } : { username, password };
  const settings = parseSettings(endpoint, { security, trust, auth: auth || undefined });
  const root = parseNodeId(start);
  library();
  const reactor = createReactor();
  const target = opcUaTarget(settings, new DataFolder(reactor.disk, flags.dataDir).keepFile);
  const connection = await new ClientEndpoint(reactor, target).connect(
    (peer) => new OpcUaConnection(peer, reactor.clock, settings.requestTimeout),
  );
  try {
    await connection.prepare();
    const [resolved] = connection.resolve([root]);
    if (!resolved)
      throw new ConfigError(`the server has no such namespace: it has ${connection.namespaces.join(", ")}`);
    const rows = await list(connection, resolved.id, flags.depth);
    if (flags.json) return print(toJson(rows, 2));
    const cells = rows.map(({ path, node, type = "", status, value }) => [
      "  ".repeat(path.length - 1) + path.at(-1),
      node,
      type,
      value === undefined ? (status?.replace(/^Good.*/, "") ?? "") : toJson(value),
    ]);
    formatTable([["NAME", "NODE", "TYPE", "VALUE"], ...cells]).forEach(print);
    print("");
    formatTable(connection.namespaces.map((uri, index) => [`ns=${index}`, `nsu=${uri}`])).forEach(print);
  } finally {
    connection.transport.loseConnection();
    await new Promise((resolve) => connection.transport.onClose(resolve));
  }
}

async function list(connection: OpcUaConnection, start: string, depth: number): Promise<Row[]> {
  const rows = new Map<string, Row>();
  const variables: Row[] = [];
  async function visit(parent: string, above: string[]): Promise<void> {
    const children = [];
    for await (const child of (connection.session as LibrarySession).browse(parent))
      if (children.push(child) >= MOST_NODES) break;
    for (const { nodeId, browseName, nodeClass } of children) {
      const row = { path: [...above, browseName.name ?? ""], node: nodeId.toString().replace(/^ns=0;/, "") };
      if (rows.has(row.node) || rows.size >= MOST_NODES) continue;
      rows.set(row.node, row);
      if (nodeClass === VARIABLE) variables.push(row);
      // Hundreds of standard nodes describe the server, and not the plant.
      if (row.path.length < depth && (start !== OBJECTS || row.node.startsWith("ns=")))
        await visit(row.node, row.path).catch((error) => {
          connection.lost.throwIfAborted();
          complain("warning", messageOf(error));
        });
    }
  }
  await visit(start, []);
  if (rows.size >= MOST_NODES)
    complain("warning", `only the first ${MOST_NODES} nodes are listed: start further down`);
  const values = await connection.read(variables.map(({ node }) => parseNodeId(node)));
  values.forEach((read, at) => {
    const value = faultOf(read) ? undefined : read.value;
    Object.assign(variables[at] as Row, { type: read.type, status: read.status.name, value });
  });
  return [...rows.values()];
}
