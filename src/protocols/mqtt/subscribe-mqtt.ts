import { createHash } from "node:crypto";
import {
  decodeText,
  defineDriver,
  type DriverJobDefinition,
  type DriverJobOptions,
  type Inbox,
  type JsonAddress,
  type JsonOptions,
  type JsonPoint,
  jsonPoints,
  type JsonValues,
  messageOf,
  parseDeviceJson,
  parseOptions,
  PollwrightError,
  readJson,
  type Resource,
  type Sink,
} from "../../points/index.ts";
import { clientIdOption, type MqttClientOptions } from "./address.ts";
import { mqttClient, type MqttHandle } from "./client.ts";
import { type Delivery, FIRST_FAILURE_CODE, type MqttSession } from "./session.ts";
import { LONGEST_TOPIC, TopicPattern } from "./topics.ts";

const LONGEST_PAYLOAD = 1024 * 1024;
const WORDS = { help: "Heard over MQTT.", whole: "the payload" };

/** Without a `path`, the value is the whole payload. */
export type MqttPoint = Omit<JsonPoint, "path"> & { path?: string | undefined };
type Points = Readonly<Record<string, MqttPoint | string>>;
type Resources = Record<string, Resource>;

interface OwnOptions<Given = Points> extends MqttClientOptions, JsonOptions<Given> {
  url: string | URL;
  /** `{room}` matches one level, and becomes the label `room`. */
  topic: string;
  /** Names the session at the broker. Default: one made from the job's name, and its cluster's or worker's. */
  clientId?: string | undefined;
}

export type SubscribeMqttOptions<
  Given extends Points = Points,
  Extra extends Resources = Record<never, never>,
  Returned = unknown,
  State = unknown,
> = OwnOptions<Given> &
  DriverJobOptions<MqttHandle, JsonValues<Given>, Extra, Returned, State, { labels: Record<string, string> }>;

const makeJob = defineDriver({
  deviceOptions: ["url", "auth", "tls", "clientId"],
  planOptions: ["topic", "points", "prefix", "at", "timezone"],
  device({ url, clientId, auth, tls }: OwnOptions) {
    parseOptions(clientIdOption, clientId, "clientId");
    return mqttClient(url, { auth, tls });
  },
  plan(options) {
    const topic = new TopicPattern(options.topic);
    const points = jsonPoints({ ...options, points: withPaths(options.points) }, WORDS);
    return { topic, points, source: `in ${options.topic}`, messageLabels: topic.labelNames };
  },
  async listen({ broker }, inbox, { name, options, plan: { topic }, log }) {
    const clientId = options.clientId ?? (await clientIdFor(name, inbox));
    let isFirst = true;
    async function subscribe(session: MqttSession): Promise<void> {
      if (!isFirst && !session.isResumed)
        log.warn("the broker has lost the session, and any messages that it held: turn on its persistence");
      const before = broker.filters.get(clientId);
      const code = await session.subscribe(topic.filter, 1);
      if (code >= FIRST_FAILURE_CODE)
        throw new PollwrightError(
          `the broker refused the subscription with code ${code}: check its access rules`,
        );
      if (code === 0 && isFirst)
        log.warn("the broker allows only QoS 0, so it holds no message while the job is away");
      if (before && before !== topic.filter) session.unsubscribe(before);
      broker.filters.set(clientId, topic.filter);
      isFirst = false;
      keeper.service.markUseful();
    }

    inbox.signal.throwIfAborted();
    // Two jobs in one session would each acknowledge, and so lose, the other's messages.
    const rival = broker.listeners.get(clientId) ?? name;
    if (rival !== name)
      throw new PollwrightError(`job "${rival}" has the same clientId: give each its own, or none`);
    broker.listeners.set(clientId, name);
    // Before the connection's own listener, so that the broker hears of the end from us.
    const closed = new Promise((resolve) =>
      inbox.signal.addEventListener("abort", () => resolve(keeper.close())),
    );
    const keeper = broker.connect(
      { clientId, isLasting: true },
      {
        onCreated: (session) => (session.onMessage = hearer(session, inbox, topic)),
        onSession: (session) =>
          void subscribe(session).catch((error: Error) => session.transport.abortConnection(error)),
      },
      inbox.signal,
    );
    await closed.finally(() => broker.listeners.delete(clientId));
  },
});

/** A job that makes readings of each message on a topic. */
export function subscribeMqtt<
  const Given extends Points = Points,
  Extra extends Resources = Record<never, never>,
  Returned = void,
  State = unknown,
>(
  options: SubscribeMqttOptions<Given, Extra, Returned, State>,
): DriverJobDefinition<MqttHandle, JsonValues<Given>, Returned> {
  return makeJob({ ...options, staleAfter: options.staleAfter ?? "15m" } as never) as never;
}

/** What is not an object of points is left for their check to refuse. */
function withPaths(points: Points): JsonOptions["points"] {
  if (!points || typeof points !== "object" || Array.isArray(points)) return points as never;
  const withPath = (point: MqttPoint | string): JsonPoint | string =>
    typeof point === "object" ? { ...point, path: point?.path || "$" } : point || "$";
  return Object.fromEntries(Object.entries(points).map(([name, point]) => [name, withPath(point)]));
}

/** Every broker allows 23 letters and digits. Stored sessions rest on it, so it must never change. */
async function clientIdFor(job: string, inbox: Inbox): Promise<string> {
  const worker = await inbox.workerName().catch((cause: unknown) => {
    throw new PollwrightError(
      `the data folder cannot keep the worker's id (${messageOf(cause)}): mend it, or give a clientId`,
      { cause },
    );
  });
  return `pollwright${createHash("sha256").update(`${worker}\n${job}`).digest("hex").slice(0, 12)}`;
}

/** Hands one connection's messages to the job. */
function hearer(
  session: MqttSession,
  inbox: Inbox<JsonAddress>,
  pattern: TopicPattern,
): (message: Delivery) => void {
  /** Acknowledgements must go in order, so that of a message which is passed over waits for the one before. */
  let last: (() => void)[] | undefined;
  return ({ topic, payload, retain, acknowledge }) => {
    const labels = pattern.labelsOf(topic);
    // Nothing says how old a retained message is. One that does not match is for a topic that the job once had.
    if (retain || !labels) return void (acknowledge && (last ? last.push(acknowledge) : acknowledge()));
    const answers = acknowledge && (last = [acknowledge]);
    const isTooLong = payload.length > LONGEST_PAYLOAD || topic.length > LONGEST_TOPIC;
    const hasRoom = inbox.hear(isTooLong ? refuse : readerOf(topic, payload), {
      labels: isTooLong ? undefined : labels,
      acknowledge:
        answers &&
        (() => {
          if (last === answers) last = undefined;
          for (const answer of answers) answer();
        }),
    });
    if (!hasRoom) session.pauseUntil(() => inbox.room());
  };
}

function refuse(): never {
  throw new PollwrightError(`its payload is over 1 MiB, or its topic over ${LONGEST_TOPIC} characters`);
}

function readerOf(topic: string, payload: Buffer): (out: Sink<JsonAddress>) => void {
  return (out) => {
    // Firmware in C often sends its string's terminator too.
    const text = decodeText(payload).replace(/\0$/, "").trim();
    let json: unknown = text;
    try {
      if (/^[[{"]/.test(text)) json = parseDeviceJson(text);
    } catch {
      throw new PollwrightError(`the payload on ${JSON.stringify(topic)} is not JSON`);
    }
    readJson(out, json);
  };
}
