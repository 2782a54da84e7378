import * as z from "zod";
import {
  checkPoints,
  defineDriver,
  type Driver,
  type DriverFunction,
  type DriverJob,
  type DriverPoint,
  type DriverPointOptions,
  type Duration,
  durationOption,
  type Inbox,
  optionsSchema,
  parseOptions,
  type Plan,
  type PointValue,
  type Sink,
  wordOption,
} from "../../points/index.ts";
import type { OpcUaOptions } from "./options.ts";
import { opcUa, type OpcUaHandle } from "./resource.ts";
import type { NodeValue } from "./session.ts";
import { faultOf, type NodeId, parseNodeId } from "./values.ts";

export interface OpcUaPoint extends DriverPointOptions {
  /** Such as `"ns=2;s=Boiler.Temp"`, or `"nsu=urn:plant;i=7"`. */
  node: string;
}

export interface PollOpcUaOptions extends OpcUaOptions {
  /** Such as `"opc.tcp://10.0.0.9:4840"`. */
  endpoint: string;
  /** By name. Text alone is a point's `node`. */
  points: Readonly<Record<string, OpcUaPoint | string>>;
  prefix?: string | undefined;
  /** Each change is a reading. `every`, by default 10 s, then repeats the values that have not changed. */
  subscribe?: boolean | undefined;
  /** How often the server looks for changes. Default 100 ms. */
  samplingInterval?: Duration | undefined;
  /** Whose time a reading has. Default `"worker"`. */
  at?: "worker" | "source" | undefined;
}

type Point = DriverPoint<NodeId>;
type NodePlan = Plan<NodeId> & z.output<typeof schema>;

interface Change {
  readonly node: NodeValue;
  /** Its message waits, or has been read since the last poll, or was read before that. */
  stage: "waiting" | "recent" | "old";
}

/** What the subscription has reported. */
interface Heard {
  /** It is empty whenever changes cannot reach us. */
  readonly latest: Map<Point, Change>;
  /** The last run's values, since a message has only some of the points. */
  values: Record<string, unknown>;
}

type Job = DriverJob<PollOpcUaOptions, NodePlan, Heard>;

const schema = optionsSchema({
  subscribe: z.boolean().default(false),
  samplingInterval: durationOption(0).default(100),
  at: wordOption(["worker", "source"]).default("worker"),
});

const driver: Driver<PollOpcUaOptions, OpcUaHandle, NodePlan, Heard> = {
  deviceOptions: ["endpoint", "security", "trust", "auth", "requestTimeout"],
  planOptions: ["points", "prefix", "subscribe", "samplingInterval", "at"],
  device: ({ endpoint, ...options }) => opcUa(endpoint, options),
  plan: ({ points, prefix, ...options }) => ({
    ...parseOptions(schema, options),
    points: checkPoints(
      { points, prefix },
      {
        fields: { node: z.string('must be a node id, such as "ns=2;s=Boiler.Temp"') },
        locate: ({ node }) => ({ address: parseNodeId(node), where: node }),
      },
    ),
  }),
  session: () => ({ latest: new Map(), values: {} }),
  poll,
};

const polling = defineDriver(driver);
const subscribing = defineDriver({ ...driver, listen });

/** A job that reads an OPC UA server's nodes, or subscribes to them, and returns their values by name. */
export const pollOpcUa: DriverFunction<PollOpcUaOptions, OpcUaHandle> = (options) =>
  options.subscribe
    ? subscribing({ ...options, every: options.every ?? (options.cron ? undefined : "10s") })
    : polling(options);

/** Asks only for what no subscription reports, such as a node that the server would not monitor. */
async function poll(server: OpcUaHandle, out: Sink<NodeId>, job: Job): Promise<void> {
  const { latest } = job.session;
  const asked = out.due.filter((point) => !latest.has(point));
  const nodes = asked.map(({ address }) => address);
  const answers = asked.length > 0 ? await (await server.connection()).read(nodes, server.run) : [];
  const read = new Map(asked.map((point, at) => [point, answers[at]]));
  for (const point of out.due) {
    const change = latest.get(point);
    const node = read.get(point) ?? change?.node;
    const fault = node && faultOf(node);
    if (!node || fault) out.missing(point, fault ?? "the subscription has ended");
    else if (read.has(point) || change?.stage === "old") give(out, point, node, job);
    // To repeat it now could put it before earlier changes, or at a time before its own.
    else out.values[point.name] = job.session.values[point.name] ?? null;
    if (change?.stage === "recent") change.stage = "old";
  }
  job.session.values = { ...out.values };
}

async function listen(server: OpcUaHandle, inbox: Inbox<NodeId>, job: Job): Promise<void> {
  const { plan, session } = job;
  const { signal } = inbox;
  // Changes that come together share a run, unless they are of one point.
  let unread: Map<Point, Change | undefined> | undefined;
  function hear(point: Point, change?: Change): void {
    if (!unread || unread.has(point)) {
      const changes = (unread = new Map<Point, Change | undefined>());
      inbox.hear((out) => {
        if (unread === changes) unread = undefined;
        Object.assign(out.values, session.values);
        for (const [each, heard] of changes) {
          give(out, each, heard?.node, job);
          if (heard) heard.stage = "recent";
        }
        session.values = { ...out.values };
      });
    }
    unread.set(point, change);
  }
  function onChange(index: number, node: NodeValue): void {
    const point = plan.points[index] as Point;
    const change: Change = { node, stage: "waiting" };
    session.latest.set(point, change);
    hear(point, change);
  }

  const connection = await server.service.whenConnected({ signal });
  try {
    await connection.monitor(
      plan.points.map(({ address }) => address),
      plan.samplingInterval,
      onChange,
      signal,
    );
  } finally {
    // A poll may have read a point that was not yet reported, and that value too goes with the session.
    const gone = connection.lost.aborted ? plan.points : session.latest.keys();
    if (!signal.aborted) for (const point of gone) hear(point);
    session.latest.clear();
  }
}

function give(out: Sink, point: Point, node: NodeValue | undefined, { plan }: Job): void {
  const why = node ? faultOf(node) : "the subscription has ended";
  if (!node || why) return out.value(point, null, { why });
  const value = node.value as PointValue | null;
  const raw = out.isWatched ? String(value) : undefined;
  out.value(point, value, { at: plan.at === "source" ? node.sourceTime : undefined, raw, format: node.type });
}
