import type { RunContext, SetGauge } from "../../jobs/definition/define-job.ts";
import type { RunScope } from "../../jobs/resources/resource.ts";
import type { Labels } from "../../metrics/exposition.ts";
import { FailureLog } from "../../time/failure-log.ts";
import type { ModbusHandle } from "../client/handle.ts";
import { TEXT_LABEL } from "./name-points.ts";
import type { CompiledPoint, ReadPlan } from "./plan/read-plan.ts";
import type { PointValue } from "./point.ts";
import { Poller } from "./poller.ts";

const INCOMPLETE = {
  name: "pollwright_modbus_incomplete_polls_total",
  help: "Polls that succeeded without some points, because the device refuses them.",
};

export type PollResult = Record<string, PointValue | null>;
export type PollContext = Pick<RunContext, "gauge" | "log">;

/** One `pollModbus` job in one worker: it turns polls into gauges, a result and log lines. */
export class PollJob {
  readonly #poller: Poller;
  #mergedLabels: Map<Labels, Labels> | undefined;
  /** The labels under which each string was last exported. */
  #texts: Map<CompiledPoint, Labels> | undefined;
  #incomplete: FailureLog | undefined;

  constructor(
    private readonly plan: ReadPlan,
    private readonly labels: Labels | undefined,
    private readonly clock: RunContext["clock"],
  ) {
    this.#poller = new Poller(plan, clock);
  }

  async run(device: ModbusHandle, context: PollContext, run: RunScope): Promise<PollResult> {
    const { gauge } = context;
    const result: PollResult = { ...this.plan.blank };
    await this.#poller.poll(device, (point, value) => {
      result[point.name] = value;
      if (point.isText) this.#exportText(gauge, point, value as string | null);
      else gauge(point.metric, value as number | null, this.#labelsOf(point), point.gaugeOptions);
    });
    const { complaint } = this.#poller;
    if (complaint) this.#report(complaint, context, run);
    else this.#incomplete?.succeeded();
    return result;
  }

  #labelsOf({ labels: own }: CompiledPoint): Labels | undefined {
    if (!own || !this.labels) return own ?? this.labels;
    let merged = (this.#mergedLabels ??= new Map<Labels, Labels>()).get(own);
    if (!merged) this.#mergedLabels.set(own, (merged = Object.freeze({ ...this.labels, ...own })));
    return merged;
  }

  /** New text is a new series, and the old one must not linger beside it. */
  #exportText(gauge: SetGauge, point: CompiledPoint, text: string | null): void {
    const texts = (this.#texts ??= new Map<CompiledPoint, Labels>());
    const before = texts.get(point);
    if (before?.[TEXT_LABEL] !== text) {
      if (before) gauge(point.metric, null, before);
      if (text === null) return void texts.delete(point);
      texts.set(point, Object.freeze({ ...this.#labelsOf(point), [TEXT_LABEL]: text }));
    }
    gauge(point.metric, 1, texts.get(point), point.gaugeOptions);
  }

  #report(complaint: Error, context: PollContext, run: RunScope): void {
    (this.#incomplete ??= new FailureLog(this.clock, context.log, "reading some points", "warn")).failed(
      complaint,
    );
    run.jobMetrics.counter(INCOMPLETE, { job_name: run.jobName }).inc();
  }
}
