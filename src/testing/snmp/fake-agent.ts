import * as z from "zod";
import { optionsSchema, parseOptions } from "../../base/options.ts";
import type { Wire } from "../../net/network.ts";
import { refusalOf, responseTo, SnmpSimulator } from "../../protocols/snmp/agent/simulator.ts";
import type { Pdu } from "../../protocols/snmp/wire/message.ts";
import { isBelow, type Oid } from "../../protocols/snmp/wire/oid.ts";
import type { Varbind } from "../../protocols/snmp/wire/varbind.ts";
import type { Clock } from "../../time/clock.ts";
import { durationOption } from "../../time/duration-option.ts";
import type { Duration } from "../../time/duration.ts";

const MOST_RECORDS = 100_000;

/** Ways to answer badly. They combine. An OID stands for itself and all that is below it. */
export interface SnmpFault {
  /** Only for this many requests. By default it lasts until `behave()`. */
  times?: number;
  /** Does not answer: at all, or when the answer would hold this OID. */
  silent?: boolean | string;
  /** Does not answer a request for more values than this. */
  silentAbove?: number;
  /** Answers tooBig to a request for more values than this. */
  tooBigAbove?: number;
  /** Answers a GETBULK with only this many values, which may be 0. */
  truncateAt?: number;
  /** Answers genErr when the answer would hold this OID. */
  refuse?: string;
  /** Sends an empty integer as the value of this OID. */
  malformed?: string;
  /** A walk that has come to this OID gets it again and again. */
  repeat?: string;
  /** Answers a GET with other OIDs. */
  wrongOid?: boolean;
  /** Answers this much later. */
  delay?: Duration;
  /** Sends its previous reply again, before the right one. */
  replay?: boolean;
  /** Flips the last bit of the reply, which only version 3 can notice. */
  tamper?: boolean;
}

export interface RecordedSnmpRequest {
  readonly type: Pdu["type"];
  readonly oids: readonly string[];
  /** 1, except in a GETBULK. */
  readonly repetitions: number;
}

const faultSchema = optionsSchema({
  times: z.int().min(1),
  silent: z.union([z.boolean(), z.string()]),
  silentAbove: z.int().min(0),
  tooBigAbove: z.int().min(0),
  truncateAt: z.int().min(0),
  refuse: z.string(),
  malformed: z.string(),
  repeat: z.string(),
  wrongOid: z.boolean(),
  delay: durationOption(0),
  replay: z.boolean(),
  tamper: z.boolean(),
} satisfies Record<keyof SnmpFault, z.ZodType>).partial();

type Fault = z.output<typeof faultSchema>;

/** A simulated agent for `testWorker`'s network, which records requests and misbehaves when told to. */
export class FakeSnmpAgent extends SnmpSimulator {
  /** The first 100,000 requests that had the right community or keys, answered or not. */
  readonly requests: RecordedSnmpRequest[] = [];
  #faults: Fault[] = [];
  /** Those of the request that is being answered, as one. */
  #fault: Fault = {};
  #lastReply: Buffer | undefined;

  /** Adds a fault to those that it has. */
  misbehave(fault: SnmpFault): void {
    this.#faults.push(parseOptions(faultSchema, fault, "misbehave"));
  }

  /** Ends all faults. */
  behave(): void {
    this.#faults = [];
  }

  /** @internal */
  protected override answer(request: Pdu, isV1: boolean): Pdu | undefined {
    const { type, varbinds: asked } = request;
    const repetitions = type === "getBulk" ? request.errorIndex : 1;
    if (this.requests.length < MOST_RECORDS)
      this.requests.push({ type, oids: asked.map(({ oid }) => oid.join(".")), repetitions });
    const fault = (this.#fault = Object.assign({}, ...this.#faults) as Fault);
    this.#faults = this.#faults.filter((each) => each.times === undefined || --each.times > 0);
    if (fault.silent === true || asked.length * repetitions > (fault.silentAbove ?? Infinity))
      return undefined;
    if (asked.length * repetitions > (fault.tooBigAbove ?? Infinity)) return refusalOf(request, "tooBig", -1);
    const answer = super.answer(request, isV1);
    if (answer?.errorStatus !== 0) return answer;

    const placeOf = (oid: string | undefined): number =>
      answer.varbinds.findIndex((each) => this.#covers(oid, each.oid));
    if (placeOf(fault.silent || undefined) >= 0) return undefined;
    if (placeOf(fault.refuse) >= 0) return refusalOf(request, "genErr", placeOf(fault.refuse) % asked.length);
    const varbinds: Varbind[] = [];
    for (const [at, varbind] of answer.varbinds.entries()) {
      const before = (varbinds[at - asked.length] ?? asked[at]) as Varbind;
      if (type !== "get" && this.#covers(fault.repeat, before.oid))
        varbinds.push({ ...varbind, oid: before.oid });
      else if (type === "get" && fault.wrongOid) varbinds.push({ ...varbind, oid: [...varbind.oid, 1] });
      else if (this.#covers(fault.malformed, varbind.oid))
        varbinds.push({ oid: varbind.oid, type: "malformed", value: null });
      else varbinds.push(varbind);
    }
    return responseTo(request, type === "getBulk" ? varbinds.slice(0, fault.truncateAt) : varbinds);
  }

  /** @internal */
  protected override send(reply: Buffer, stream: Wire["stream"], clock: Clock): void {
    const { delay, replay, tamper } = this.#fault;
    if (replay && this.#lastReply) stream.write(this.#lastReply);
    if (tamper) reply.writeUInt8(reply.readUInt8(reply.length - 1) ^ 1, reply.length - 1);
    [this.#fault, this.#lastReply] = [{}, reply];
    if (!delay) return void stream.write(reply);
    const later = clock.callLater(delay, () => (stream.off("close", cancel), stream.write(reply)));
    const cancel = (): void => later.cancel();
    stream.setMaxListeners(0).once("close", cancel);
  }

  #covers(root: string | undefined, oid: Oid): boolean {
    return root !== undefined && isBelow([...oid, 0], this.oidOf(root));
  }
}
