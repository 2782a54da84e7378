import { existsSync } from "node:fs";
import * as z from "zod";
import { ConfigError, messageOf, PollwrightError } from "../base/errors.ts";
import { fileStampSync } from "../base/file-stamp.ts";
import { isRecord, parseOptions, pick } from "../base/options.ts";
import { RecentOptions, snapshot } from "../base/same-value.ts";
import { suggest } from "../base/suggest.ts";
import { JOB_OPTION_NAMES } from "../jobs/definition/check-job.ts";
import { declaredWith } from "../jobs/definition/declaration.ts";
import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../jobs/definition/define-job.ts";
import { LISTEN, type Listen } from "../jobs/definition/job.ts";
import { UnreadableMessageError } from "../jobs/errors.ts";
import { checkedResource, type Resource, type RunScope } from "../jobs/resources/resource.ts";
import type { Run } from "../jobs/running/run.ts";
import { timesPutOff } from "../loader/slow-work.ts";
import type { Labels } from "../metrics/exposition.ts";
import { labelFault } from "../readings/names.ts";
import type { Driver, Inbox, Plan, Sink } from "./driver.ts";
import type { PointValue } from "./options.ts";
import { labelNamesOfPoint } from "./point.ts";
import { JobPoints, RunSink, type SharedPlan } from "./sink.ts";

/** A fleet is declared in one go, so a few recent plans are enough, and old versions do not pile up. */
const MOST_PLANS = 32;
const COMMON_NAMES = ["use", "after", "guard", ...JOB_OPTION_NAMES];

const nameList = z.array(z.string(), 'must list the names of options, such as ["endpoint"]');
const method = z.custom((value) => typeof value === "function", "must be a function");
const driverSchema = z
  .object({ deviceOptions: nameList, planOptions: nameList.optional(), device: method, plan: method })
  .extend({ session: method.optional(), poll: method.optional(), listen: method.optional() })
  .refine(({ poll, listen }) => poll ?? listen, "give it poll, listen or both");

export type NoResources = Record<never, never>;
export type DriverUse<Handle> = { device: Resource<Handle>; points: Resource };
export type DriverUseWith<Handle, Extra extends Resources> = Omit<DriverUse<Handle>, keyof Extra> & Extra;

/** What the job of any driver takes, beside the driver's own options. */
export interface DriverJobOptions<
  Handle,
  Values,
  Extra extends Resources = NoResources,
  Returned = unknown,
  State = unknown,
  Input = unknown,
> extends JobOptions {
  /** `false` lets counters pass on whatever they read, unless a point has its own `guard`. */
  guard?: boolean | undefined;
  /** Resources for `after`, which also finds the device as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the points are read. What it returns, if anything, is the job's result in place of `values`. */
  after?(
    this: void,
    values: Values,
    context: RunContext<DriverUseWith<Handle, Extra>, Input, State>,
  ): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  /** Called after the last poll, while the device is still connected. */
  onStop?(this: void, context: StopContext<DriverUseWith<Handle, Extra>, State>): unknown;
}

export type DriverJobDefinition<Handle, Values, Returned> = JobDefinition<
  DriverUse<Handle>,
  unknown,
  Promise<Awaited<Returned> extends void ? Values : Awaited<Returned>>
>;

/** What a point reads as, by its options. */
export type PointResult<Given> = Given extends { type: "string" }
  ? string
  : Given extends { states: object }
    ? string | number
    : Given extends { type: "number" | "time" } | { scale: number } | { offset: number }
      ? number
      : Exclude<PointValue, string | bigint>;

type PointsIn<Options> = Options extends { points?: infer Points } ? NonNullable<Points> : NoResources;
type ValuesOf<Given> = { -readonly [Name in keyof Given]: PointResult<Given[Name]> | null };

/** Makes a job of a driver, as `pollHttp` does. */
export type DriverFunction<Options, Handle> = <
  const Given extends PointsIn<Options> = PointsIn<Options>,
  Extra extends Resources = NoResources,
  Returned = void,
  State = unknown,
>(
  options: Options & { points?: Given } & DriverJobOptions<Handle, ValuesOf<Given>, Extra, Returned, State>,
) => DriverJobDefinition<Handle, ValuesOf<Given>, Returned>;

type AnyDriver = Driver<Record<string, unknown>, unknown, Plan, unknown>;
type AnyOptions = DriverJobOptions<unknown, unknown, Resources>;

/** A plan as a resource: so its faults are listed with all others, `check` prints it, and `--watch` follows its files. */
interface Planned {
  readonly resource: Resource<RunScope>;
  /** Absent if it has faults. */
  readonly shared: SharedPlan | undefined;
  readonly labelNames: ReadonlySet<string>;
  /** False if slow work was put off, so that it must be made again. */
  readonly isFinal: boolean;
  /** All that it was made from. */
  readonly origin: { readonly options: unknown; readonly stamps: readonly (readonly [string, string])[] };
}

/** The input of a run that reads a message. No caller can make one. */
class Message {
  constructor(
    readonly read: (out: Sink) => void,
    readonly labels: Labels | undefined,
  ) {}
}

/** Makes a function such as `pollHttp` from what is special to one protocol. */
export function defineDriver<Options, Handle, Made extends Plan, Session = undefined>(
  definition: Driver<Options, Handle, Made, Session>,
): DriverFunction<Options, Handle> {
  const driver = definition as unknown as AnyDriver;
  parseOptions(driverSchema, definition, "defineDriver");
  const { deviceOptions, planOptions = ["points", "prefix"] } = driver;
  const ownNames = [...deviceOptions, ...planOptions];
  const plans = new RecentOptions<Planned>(
    MOST_PLANS,
    ({ origin, isFinal }) => isFinal && origin.stamps.every(([path, stamp]) => fileStampSync(path) === stamp),
  );

  function makeJob(options: AnyOptions): JobDefinition {
    const toPlan = pick(options, planOptions);
    const planned = plans.get(toPlan, (copy) => plan(driver, toPlan, copy));
    const own = pick(options, deviceOptions);
    const faults = ownFaults(options, ownNames, planned.labelNames);
    if (!driver.poll && (options.every ?? options.cron) !== undefined)
      faults.push("the job only listens, so it takes no every or cron: remove it");
    const device = deviceOf(driver, own, faults);
    const extra = isRecord(options.use) ? options.use : {};
    const names = { device: freeName("device", extra), points: freeName("points", extra) };
    const { after, guard = true } = options;
    const parts = { driver, options: own, shared: planned.shared as SharedPlan, after, guard, ...names };
    const job = pick(options, JOB_OPTION_NAMES);
    // A driver that reads times takes the zone for those too.
    if (options.cron === undefined && ownNames.includes("timezone")) delete job.timezone;
    const made = Object.assign(job, {
      use: { [names.device]: device, [names.points]: planned.resource, ...extra },
      run: run.bind(parts),
      ...(driver.listen && { [LISTEN]: listen.bind(parts) }),
    });
    return declaredWith(made, [makeJob, snapshot(own), planned.origin, after, guard]);
  }
  return makeJob as DriverFunction<Options, Handle>;
}

/** What one job's definition keeps. `device` and `points` are names in `use`. */
interface Parts {
  readonly driver: AnyDriver;
  readonly options: object;
  readonly shared: SharedPlan;
  readonly after: AnyOptions["after"];
  readonly guard: boolean;
  readonly device: string;
  readonly points: string;
}

async function run(this: Parts, context: RunContext): Promise<unknown> {
  const { driver, after } = this;
  const job = jobOf(this, context);
  const message = context.input instanceof Message ? context.input : undefined;
  if (!message && !driver.poll)
    throw new PollwrightError(`job "${job.name}" only listens, so it cannot be called`);
  const out = new RunSink(job, context, message);
  let values: unknown;
  try {
    if (message) message.read(out);
    else values = await driver.poll?.(context.use[this.device], out, job as never);
    out.succeeded();
  } catch (error) {
    out.failed(error);
    throw message ? new UnreadableMessageError(messageOf(error), { cause: error }) : error;
  }
  values ??= out.values;
  const returned = after && (await after(values, context));
  return returned === undefined ? values : returned;
}

function listen(this: Parts, ...[context, line]: Parameters<Listen>): ReturnType<Listen> {
  const inbox: Inbox = {
    signal: context.signal,
    hear: (read, { labels, acknowledge } = {}) => line.hear(new Message(read, labels), acknowledge),
    room: line.room,
    workerName: line.workerName,
  };
  return this.driver.listen?.(context.use[this.device], inbox, jobOf(this, context) as never);
}

/** One definition may serve several jobs or workers, so each job's own part is kept by its executor. */
function jobOf({ driver, options, shared, guard, points }: Parts, context: RunContext): JobPoints {
  const { owner } = context.use[points] as Run;
  if (owner.points) return owner.points as JobPoints;
  const job = new JobPoints(owner, options, shared, guard);
  job.session = driver.session?.(job as never);
  return (owner.points = job);
}

function plan(driver: AnyDriver, options: Record<string, unknown>, copy: unknown): Planned {
  const stamps = new Map<string, string>();
  const labelNames = new Set<string>();
  const putOffBefore = timesPutOff;
  let shared: SharedPlan | undefined;
  const resource = checkedResource<RunScope, (plan: Plan) => void>(driver.kind ?? "points", () => {
    const made = driver.plan(options, (path) => void stamps.set(path, fileStampSync(path)));
    if (!made?.points) throw new ConfigError("the driver's plan must return { points }, and cannot be async");
    const { points, source = "in the job", details, warnings } = made;
    for (const name of [...points.flatMap(labelNamesOfPoint), ...(made.labelNames ?? [])])
      labelNames.add(name);
    for (const name of made.messageLabels ?? []) {
      const fault = labelNames.has(name)
        ? `label "${name}" is set twice: choose another name`
        : labelFault(name, "");
      if (fault) throw new ConfigError(fault);
      labelNames.add(name);
    }
    const blank = Object.fromEntries(points.filter(({ series }) => series).map(({ name }) => [name, null]));
    shared = { plan: made, blank, hasSlowPoints: points.some(({ every }) => every > 0) };
    return {
      key: source,
      exclusive: false,
      reusable: true,
      details: details ?? points.map(({ name, spec }) => `${name}: ${spec.where}`),
      open({ log }) {
        // A fleet shares a plan, and its warnings are logged for the first job alone.
        const warned = new WeakSet<Plan>();
        return (each) => {
          if (!warned.has(each)) for (const warning of each.warnings ?? []) log.warn(warning);
          warned.add(each);
        };
      },
      bind(warnOnce, scope) {
        if (warnings?.length) warnOnce(made);
        return scope;
      },
    };
  });
  const files = [...stamps.keys()];
  // The loader reports a missing file itself.
  const missing = files.filter((path) => !existsSync(path));
  const faults = resource.faults?.filter((fault) => !missing.some((path) => fault.startsWith(path)));
  return {
    resource: { ...resource, faults, files },
    ...{ shared, labelNames, isFinal: timesPutOff === putOffBefore },
    origin: { options: copy, stamps: [...stamps] },
  };
}

/** The job's own faults ride on its device, and so are listed with all others. */
function deviceOf(driver: AnyDriver, options: Record<string, unknown>, faults: string[]): Resource {
  let device: Resource | undefined;
  const failed = checkedResource("device", () => (device = driver.device(options)));
  device ??= failed;
  return faults.length > 0 ? { ...device, faults: [...faults, ...(device.faults ?? [])] } : device;
}

/** The user's names in `use` come first. */
function freeName(name: string, taken: object): string {
  return name in taken ? freeName(`polled_${name}`, taken) : name;
}

/** The faults that neither the job's check nor a resource's would find. */
function ownFaults(
  options: AnyOptions,
  ownNames: readonly string[],
  pointLabels: ReadonlySet<string>,
): string[] {
  const { use, after, labels, guard } = options;
  const faults: string[] = [];
  for (const name of Object.keys(options)) {
    if (ownNames.includes(name) || COMMON_NAMES.includes(name)) continue;
    faults.push(`unknown option "${name}": ${suggest(name, [...new Set([...ownNames, ...COMMON_NAMES])])}`);
  }
  for (const name of isRecord(labels) ? Object.keys(labels) : [])
    if (pointLabels.has(name)) faults.push(`labels: a point sets "${name}" too; keep one of them`);
  if (use !== undefined && !isRecord(use))
    faults.push("use: must be an object of resources, such as { plc: modbus(...) }");
  if (after !== undefined && typeof after !== "function")
    faults.push("after: must be a function, such as (values, { gauge }) => { ... }");
  if (guard !== undefined && typeof guard !== "boolean") faults.push("guard: must be true or false");
  return faults;
}
