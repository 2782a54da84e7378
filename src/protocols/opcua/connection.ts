import { setMaxListeners } from "node:events";
import { messageOf, type PointValue, PollwrightError } from "../../points/index.ts";
import {
  type Abortable,
  type Clock,
  type DelayedCall,
  Protocol,
  untilAborted,
  withTimeout,
} from "../../reactor/index.ts";
import {
  isGood,
  MOST_PER_MONITOR_CALL,
  MOST_PER_READ,
  NAMESPACES,
  type NodeValue,
  type Session,
  type SessionAddress,
} from "./session.ts";
import { fitsType, type NodeId } from "./values.ts";

const HEARTBEAT = 5000;
/** Also for a server that states a higher limit, or none. */
const MOST_PER_REQUEST = 1000;
const TOO_MUCH = /Bad(TooManyOperations|(Request|Response|TcpMessage)TooLarge|EncodingLimitsExceeded)/;
const SESSION_IS_GONE = /BadSession|BadSecureChannel/;

/** A session as a protocol, so that a `ClientService` alone decides when the next one is made. */
export class OpcUaConnection extends Protocol {
  readonly session: Session;
  /** Called for each heartbeat that is answered. */
  onAlive: (() => void) | undefined;
  namespaces: readonly string[] = [];
  readonly #lost = new AbortController();
  #most = { reads: MOST_PER_REQUEST, monitors: MOST_PER_REQUEST };
  #heartbeat: DelayedCall | undefined;

  constructor(
    { session }: SessionAddress,
    private readonly clock: Clock,
    private readonly requestTimeout: number,
  ) {
    super();
    if (!session) throw new PollwrightError("on a fake network, an OPC UA server must be a FakeOpcUaServer");
    this.session = session;
    setMaxListeners(0, this.#lost.signal);
  }

  /** Aborts when the session has ended. */
  get lost(): AbortSignal {
    return this.#lost.signal;
  }

  /** Learns what may differ from one session to the next. */
  async prepare(): Promise<void> {
    const limit = async (node: string): Promise<number> =>
      Math.min(Number(await this.#readOne(node)) || Infinity, MOST_PER_REQUEST);
    this.namespaces = await this.#readNamespaces();
    this.#most = { reads: await limit(MOST_PER_READ), monitors: await limit(MOST_PER_MONITOR_CALL) };
    this.#beatLater();
  }

  async read(nodes: readonly NodeId[], signal?: Abortable): Promise<NodeValue[]> {
    const known = this.resolve(nodes);
    const values = nodes.map(() => bad("BadNodeIdUnknown: the server has no such namespace"));
    while (known.length > 0) {
      const some = known.splice(0, this.#most.reads);
      const read = await this.#readSome(
        some.map(({ id }) => id),
        signal,
      );
      some.forEach(({ index }, at) => (values[index] = read[at] as NodeValue));
    }
    return values;
  }

  /** Without a `type`, the node's present value tells it. */
  async write(node: NodeId, value: PointValue, type: string | undefined, signal: Abortable): Promise<void> {
    const [known] = this.resolve([node]);
    if (!known) throw new PollwrightError("the server has no such namespace");
    const [now] = type ? [] : await this.#readSome([known.id], signal);
    if (now?.type === "Null")
      throw new PollwrightError(`it has no value that tells its type (${now.status.name}): give the type`);
    const as = type ?? now?.type ?? "";
    if (!fitsType(as, value)) throw new PollwrightError(`the value does not fit its type, ${as}`);
    const status = await this.#request(() => this.session.write(known.id, as, value), signal);
    if (!isGood(status)) throw new PollwrightError(`the server answers ${status.name}`);
  }

  /** Reports changes until `signal` aborts or the session ends, and then rejects. */
  async monitor(
    nodes: readonly NodeId[],
    samplingInterval: number,
    onChange: (index: number, value: NodeValue) => void,
    signal: AbortSignal,
  ): Promise<never> {
    const monitors: ReturnType<Session["monitor"]>[] = [];
    let isOver = false;
    try {
      for (const known = this.resolve(nodes); known.length > 0;) {
        const some = known.splice(0, this.#most.monitors);
        const report = (at: number, value: NodeValue): void =>
          void (isOver || onChange(some[at]?.index ?? -1, value));
        const monitor = this.session.monitor(
          some.map(({ id }) => id),
          samplingInterval,
          report,
        );
        monitors.push(monitor);
        await this.#request(() => monitor, signal);
      }
      return await untilAborted(untilAborted(new Promise<never>(() => {}), signal), this.lost);
    } finally {
      isOver = true;
      for (const monitor of monitors) monitor.then((made) => made.stop()).catch(() => {});
    }
  }

  override connectionLost(reason: Error): void {
    this.#heartbeat?.cancel();
    this.#lost.abort(reason);
  }

  /** Leaves out a node whose namespace the server lacks. */
  resolve(nodes: readonly NodeId[]): { index: number; id: string }[] {
    return nodes.flatMap(({ namespace, identifier }, index) => {
      const number = typeof namespace === "number" ? namespace : this.namespaces.indexOf(namespace);
      return number < 0 ? [] : { index, id: number === 0 ? identifier : `ns=${number};${identifier}` };
    });
  }

  /** Halves a request that is too much for the server, so that an unstated limit or a huge node costs no other node. */
  async #readSome(ids: readonly string[], signal?: Abortable): Promise<NodeValue[]> {
    try {
      const values = await this.#request(() => this.session.read(ids), signal);
      if (values.length === ids.length) return values;
      throw new PollwrightError(`the server gave ${values.length} values for ${ids.length} nodes`);
    } catch (error) {
      const [status] = TOO_MUCH.exec(messageOf(error)) ?? [];
      if (!status) throw error;
      if (ids.length === 1) return [bad(status)];
      const half = Math.ceil(ids.length / 2);
      if (status === "BadTooManyOperations") this.#most.reads = Math.min(this.#most.reads, half);
      const first = await this.#readSome(ids.slice(0, half), signal);
      return [...first, ...(await this.#readSome(ids.slice(half), signal))];
    }
  }

  async #readNamespaces(): Promise<string[]> {
    return ((await this.#readOne(NAMESPACES)) ?? []) as string[];
  }

  async #readOne(id: string): Promise<unknown> {
    const [node] = await this.#readSome([id]);
    return node && isGood(node.status) ? node.value : undefined;
  }

  async #request<Answer>(ask: () => Promise<Answer>, signal: Abortable | undefined): Promise<Answer> {
    const { clock, requestTimeout, lost } = this;
    try {
      return await withTimeout(clock, requestTimeout, () => untilAborted(ask(), lost), {
        signal,
        what: "the request",
      });
    } catch (error) {
      if (SESSION_IS_GONE.test(messageOf(error))) this.transport.abortConnection(error as Error);
      throw error;
    }
  }

  /** It keeps the session from expiring, finds a dead one, and notices a new program whose namespaces have moved. */
  #beatLater(): void {
    const beat = async (): Promise<void> => {
      if (String(await this.#readNamespaces()) !== String(this.namespaces))
        throw new PollwrightError("the server's namespaces have changed");
      this.onAlive?.();
      this.#beatLater();
    };
    if (this.lost.aborted) return;
    this.#heartbeat = this.clock.callLater(HEARTBEAT, () => {
      beat().catch((error: Error) => this.transport.abortConnection(error));
    });
  }
}

function bad(name: string): NodeValue {
  return { status: { value: 2 ** 31, name }, type: "Null", value: null };
}
