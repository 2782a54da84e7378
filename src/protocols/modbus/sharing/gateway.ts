import { CancelledError } from "../../../base/errors.ts";
import type { ResourceContext } from "../../../jobs/resources/resource.ts";
import { buildProtocolOn, type ServerEndpoint } from "../../../net/endpoint.ts";
import { ConnectError, FramingError } from "../../../net/errors.ts";
import { type Address, formatAddress, type ListeningPort, type Wire } from "../../../net/network.ts";
import { abortableWait } from "../../../time/abort.ts";
import { withTimeout } from "../../../time/deadline.ts";
import { FailureLog } from "../../../time/failure-log.ts";
import type { Line } from "../client/line.ts";
import type { RequestSettings } from "../client/options.ts";
import { EXCEPTION, ModbusExceptionError } from "../errors.ts";
import type { Frame } from "../wire/framing.ts";
import type { FramingName } from "../wire/framings.ts";
import { byteAt, type EncodedRequest, encodeException } from "../wire/pdu.ts";
import { Master } from "./master.ts";
import { passedRequest } from "./passed-request.ts";

const MOST_MASTERS = 64;
/** At the limit, a master that has asked nothing for this long gives way to a new one. */
const IDLE_AFTER = 10_000;
/** Masters have given up by then, and a write must not be carried out long after that. */
const LONGEST_WAIT = 5000;

const MASTERS = { name: "pollwright_modbus_shared_masters", help: "Other masters that are connected." };
const REQUESTS = {
  name: "pollwright_modbus_shared_requests_total",
  help: "Other masters' requests, by outcome.",
};
const DROPPED = {
  name: "pollwright_modbus_shared_dropped_connections_total",
  help: "Other masters' connections that the worker closed, by reason.",
};

type Outcome = "ok" | "exception" | "unanswered" | "refused" | "abandoned";

export interface GatewayRules {
  readonly endpoint: string;
  readonly writes: boolean;
  readonly units: readonly number[] | undefined;
  readonly allow: ((peer: Address) => boolean) | undefined;
  readonly request: RequestSettings;
  readonly framing: FramingName;
}

export interface GatewayStatus {
  readonly listening: string;
  readonly masters: number;
  readonly requests: number;
}

/** Listens for other masters, and passes their requests to a line when no job needs it. */
export class Gateway {
  /** With the time of each one's last request. */
  readonly #masters = new Map<Master, number>();
  readonly #labels: Readonly<Record<string, string>>;
  readonly #refusals: FailureLog;
  #port: ListeningPort | undefined;
  #requests = 0;

  constructor(
    private readonly context: ResourceContext,
    private readonly line: Line,
    listen: string,
    private readonly rules: GatewayRules,
  ) {
    this.#labels = { endpoint: rules.endpoint, listen };
    this.#refusals = new FailureLog(context.reactor.clock, context.log, "serving another master", "warn");
    context.metrics.gauge(MASTERS, this.#labels, () => this.#masters.size);
    context.metrics.counter(REQUESTS, { ...this.#labels, outcome: "ok" });
  }

  async listen(server: ServerEndpoint): Promise<void> {
    this.#port = await server.accept((wire) => this.#accept(wire));
    this.context.log.info(`sharing ${this.rules.endpoint} on ${this.status().listening}`);
  }

  status(): GatewayStatus {
    const listening = this.#port ? formatAddress(this.#port.getHost()) : "";
    return { listening, masters: this.#masters.size, requests: this.#requests };
  }

  async close(): Promise<void> {
    await this.#port?.stopListening();
    for (const { transport } of this.#masters.keys())
      transport.abortConnection(new CancelledError("the listener closed"));
  }

  #accept(wire: Wire): void {
    const { clock } = this.context.reactor;
    const peer = formatAddress(wire.peer);
    const turnAway = (reason: string, why: string): void => {
      wire.stream.on("error", () => {}).destroy();
      this.#dropped(reason, `${peer} was turned away: ${why}`);
    };
    if (this.rules.allow?.(wire.peer) === false) return turnAway("not_allowed", "allow does not list it");
    if (this.#masters.size >= MOST_MASTERS) {
      const [idlest, since] = [...this.#masters].reduce((one, other) => (other[1] < one[1] ? other : one));
      if (clock.now() < since + IDLE_AFTER) return turnAway("full", `${MOST_MASTERS} masters are connected`);
      this.#masters.delete(idlest);
      idlest.transport.abortConnection();
      this.#dropped("idle", `an idle master gave way to ${peer}`);
    }
    const master = new Master((request, signal) => {
      if (this.#masters.has(master)) this.#masters.set(master, clock.now());
      return this.#answer(request, peer, signal);
    });
    this.#masters.set(master, clock.now());
    buildProtocolOn(wire, () => master, clock).transport.onClose((reason) => {
      this.#masters.delete(master);
      if (reason.cause instanceof FramingError)
        this.#dropped("not_modbus", `${peer}: ${reason.cause.message}`);
    });
  }

  async #answer({ unit, pdu }: Frame, peer: string, signal: AbortSignal): Promise<Buffer | undefined> {
    const { reactor, log } = this.context;
    const exception = (outcome: Outcome, code: number): Buffer => {
      this.#count(outcome);
      return encodeException(byteAt(pdu, 0), code);
    };
    const request = this.#check(unit, pdu, peer);
    try {
      if (typeof request === "number") {
        // At this pace a flood of bad requests cannot stall the event loop.
        await reactor.clock.sleep(1, { signal });
        return exception("refused", request);
      }
      await withTimeout(reactor.clock, LONGEST_WAIT, (limit) => this.line.whenSpare(limit), { signal });
      if (!request.isRead)
        log.info(
          { master: peer, unit, pdu: pdu.toString("hex") },
          `another master's write: ${request.describe()}`,
        );
      const reply = await this.#exchange(request, unit, signal);
      this.#count("ok");
      // A broadcast has no answer, and the line gives back the request.
      return reply === pdu ? undefined : reply;
    } catch (error) {
      if (error instanceof ModbusExceptionError) return exception("exception", error.code);
      const code = error instanceof ConnectError ? EXCEPTION.noGatewayPath : EXCEPTION.noGatewayAnswer;
      if (!signal.aborted) return exception("unanswered", code);
      this.#count("abandoned");
      throw error;
    }
  }

  /** The request, or the exception code that refuses it. */
  #check(unit: number, pdu: Buffer, peer: string): EncodedRequest | number {
    const { units, writes, framing } = this.rules;
    const refuse = (code: number, why: string): number => {
      this.#refusals.failed(`${peer} asked unit ${unit} for function ${byteAt(pdu, 0)}: ${why}`);
      return code;
    };
    if (units?.includes(unit) === false) return refuse(EXCEPTION.noGatewayPath, "units does not list it");
    const request = passedRequest(pdu, framing);
    if (typeof request === "number")
      return refuse(request, `it is malformed, or unknown in the ${framing} framing`);
    return request.isRead || writes ? request : refuse(EXCEPTION.illegalFunction, "that needs writes: true");
  }

  #exchange(request: EncodedRequest, unit: number, signal: AbortSignal): Promise<Buffer> {
    // "Busy" is the master's to hear.
    const settings = { ...this.rules.request, unit, busyRetries: 0, isGuest: true };
    return abortableWait(signal, (replied, failed) => {
      const transaction = this.line.submit(request, settings, { replied, failed });
      return () => this.line.cancel(transaction, undefined);
    });
  }

  #count(outcome: Outcome): void {
    this.#requests++;
    this.context.metrics.counter(REQUESTS, { ...this.#labels, outcome }).inc();
  }

  #dropped(reason: string, message: string): void {
    this.context.metrics.counter(DROPPED, { ...this.#labels, reason }).inc();
    this.#refusals.failed(message);
  }
}
