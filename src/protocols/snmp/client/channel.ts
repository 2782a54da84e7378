import type { Duplex } from "node:stream";
import { CancelledError, messageOf, OverloadError } from "../../../points/index.ts";
import {
  type Abortable,
  abortableWait,
  type ClientTarget,
  ConnectError,
  type Reactor,
  untilAborted,
  withTimeout,
} from "../../../reactor/index.ts";
import { type CommunityMessage, decodeMessage, type UserMessage } from "../wire/message.ts";

const MOST_WAITING = 10_000;
/** Ids stay in a range where they all take four bytes, and where no agent takes them for negative. */
const [FIRST_ID, IDS] = [2 ** 24, 2 ** 31 - 2 ** 24];

type ChannelEvent = "answered" | "timeout" | "ignored" | "malformed";

/** Gives what a reply says, or throws to say why it is not the answer. */
type Judge<Answer> = (message: CommunityMessage | UserMessage, bytes: Buffer) => Answer;

export class Silence {
  constructor(
    /** Why the last datagram that came meanwhile was not taken. */
    readonly ignored: string | undefined,
  ) {}
}

interface Waiter {
  take(message: CommunityMessage | UserMessage, bytes: Buffer): void;
  fail(error: unknown): void;
}

/** The datagrams to and from one endpoint. Each has an id of its own, so a late reply matches nothing. */
export class Channel {
  readonly #waiting = new Map<number, Waiter>();
  readonly #closing = new AbortController();
  #stream: Duplex | undefined;
  #dialling: Promise<Duplex> | undefined;
  #count: number;
  #lastIgnored: { readonly why: string } | undefined;

  constructor(
    readonly reactor: Reactor,
    readonly target: ClientTarget,
    readonly note: (event: ChannelEvent) => void = () => {},
  ) {
    this.#count = Math.floor(reactor.random() * IDS);
  }

  /** Sends one datagram, and waits for the reply that has its id and satisfies `judge`. */
  async exchange<Answer>(
    encode: (id: number) => Buffer,
    judge: Judge<Answer>,
    timeout: number,
    signal: Abortable | undefined,
  ): Promise<Answer | Silence> {
    const stream = this.#stream ?? (await untilAborted((this.#dialling ??= this.#dial()), signal));
    if (this.#waiting.size >= MOST_WAITING)
      throw new OverloadError(`${MOST_WAITING} requests already wait for ${this.target.name}`);
    const { clock } = this.reactor;
    const id = FIRST_ID + (this.#count++ % IDS);
    const [bytes, ignoredBefore] = [encode(id), this.#lastIgnored];
    return abortableWait<Answer | Silence>(signal, (resolve, reject) => {
      const end = (): void => void (timer.cancel(), this.#waiting.delete(id));
      const settle = (answer: Answer | Silence): void => {
        end();
        this.note(answer instanceof Silence ? "timeout" : "answered");
        resolve(answer);
      };
      const timeOut = (): void =>
        settle(new Silence(this.#lastIgnored === ignoredBefore ? undefined : this.#lastIgnored?.why));
      const timer = clock.callAt(clock.now() + timeout, timeOut, { excludesStalls: true });
      this.#waiting.set(id, {
        take: (message, received) => settle(judge(message, received)),
        fail: (error) => (end(), reject(error)),
      });
      stream.write(bytes);
      return end;
    });
  }

  /** Makes the next request look the host's name up again, since the device may have moved. */
  redial(): void {
    if (this.#waiting.size === 0) this.#hangUp(undefined);
  }

  close(): void {
    this.#closing.abort(new CancelledError(`the client of ${this.target.name} was closed`));
    this.#hangUp(this.#closing.signal.reason);
  }

  async #dial(): Promise<Duplex> {
    const { reactor, target } = this;
    const failure = (cause: unknown): Error =>
      Object.assign(new ConnectError(`cannot reach ${target.name}: ${messageOf(cause)}`, { cause }), {
        peer: target.name,
      });
    const connect = async (signal: AbortSignal): Promise<Duplex> => {
      const { stream } = await reactor.network.connect(target, signal);
      if (signal.aborted) return stream.destroy();
      const lose = (cause: unknown): void => void (this.#stream === stream && this.#hangUp(failure(cause)));
      stream.on("data", (bytes: Buffer) => this.#receive(bytes));
      return (this.#stream = stream.on("error", lose).on("close", () => lose("the socket closed")));
    };
    try {
      return await withTimeout(reactor.clock, target.timeout, connect, {
        signal: this.#closing.signal,
        what: "the attempt",
      });
    } catch (cause) {
      throw failure(cause);
    } finally {
      this.#dialling = undefined;
    }
  }

  #hangUp(reason: unknown): void {
    this.#stream?.destroy();
    this.#stream = undefined;
    for (const waiter of this.#waiting.values()) waiter.fail(reason);
  }

  #receive(bytes: Buffer): void {
    try {
      const message = decodeMessage(bytes);
      const waiter = this.#waiting.get(message.version === "3" ? message.id : message.pdu.id);
      if (!waiter) throw new Error("it answers another request, so a longer requestTimeout may help");
      waiter.take(message, bytes);
    } catch (error) {
      this.#lastIgnored = { why: messageOf(error) };
      this.note("ignored");
    }
  }
}
