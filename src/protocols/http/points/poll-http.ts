import { inspect } from "node:util";
import { optionsSchema, parseBoth, parseOptions } from "../../../base/options.ts";
import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../../../jobs/definition/define-job.ts";
import { checkedResource, type Resource } from "../../../jobs/resources/resource.ts";
import { prefixOption } from "../../../points/options.ts";
import { pick, pollJob } from "../../../points/poll-job.ts";
import type { HttpHandle } from "../handle.ts";
import { buildRequest, type RequestContent } from "../messages/request.ts";
import { type Fields, parseHttpUrl, resolveUrl } from "../messages/url.ts";
import { type HttpOptions, requestOptions, resourceOptions } from "../options.ts";
import { http } from "../resource.ts";
import { checkPoints, type HttpPoint } from "./point.ts";
import { PointsReader } from "./reader.ts";

type Points = Readonly<Record<string, HttpPoint | string>>;
type NoResources = Record<never, never>;
type Use = { device: Resource<HttpHandle>; points: Resource };
type UseWith<Extra extends Resources> = Omit<Use, keyof Extra> & Extra;

export interface PollHttpOptions<
  Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = unknown,
  State = unknown,
>
  extends JobOptions, HttpOptions, RequestContent {
  url: string | URL;
  query?: Fields | undefined;
  /** By name. Text alone is a point's `path`. */
  points: Given;
  /** Starts the name of each reading. */
  prefix?: string | undefined;
  /** Resources for `after`, which also finds the polled API as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the points are read. What it returns, if anything, is the job's result in place of `values`. */
  after?(this: void, values: Values<Given>, context: RunContext<UseWith<Extra>, unknown, State>): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  onStop?(this: void, context: StopContext<UseWith<Extra>, State>): unknown;
}

type Values<Given extends Points> = {
  -readonly [Name in keyof Given]: ByElement<
    Given[Name] extends { path: infer Path } ? Path : Given[Name],
    Given[Name] extends { type: "string" }
      ? string
      : Given[Name] extends { states: object }
        ? string | number
        : Given[Name] extends { type: "number" } | { scale: number } | { offset: number }
          ? number
          : number | boolean
  >;
};

/** Each wildcard of the path puts the value inside one more object. */
type ByElement<Path, Value> =
  (Path extends `${string}*${infer Rest}` ? Record<string, ByElement<Rest, Value>> : Value) | null;

type Result<Given extends Points, Returned> = Returned extends void ? Values<Given> : Returned;

const { method, query, json, form, body } = requestOptions.shape;
const pollSchema = optionsSchema({ method, query, json, form, body, prefix: prefixOption.optional() });
const HTTP_OPTION_NAMES = Object.keys(resourceOptions.shape);
const POLL_OPTION_NAMES = Object.keys(pollSchema.shape);
const OPTION_NAMES = ["url", "points", ...POLL_OPTION_NAMES, ...HTTP_OPTION_NAMES];

/** A job that asks a URL for JSON, sets a reading for each point, and returns their values by name. */
export function pollHttp<
  const Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = void,
  State = unknown,
>(
  options: PollHttpOptions<Given, Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Given, Awaited<Returned>>>> {
  const request = pick(options, ["method", "query", "json", "form", "body"]);
  let labelNames: ReadonlySet<string> | undefined;
  const points = checkedResource<PointsReader, undefined>("points", () => {
    const [checked] = parseBoth(
      () => checkPoints(options.points, options.prefix),
      () => checkRequest(pick(options, POLL_OPTION_NAMES)),
    );
    labelNames = new Set(checked.flatMap((point) => point.labelNames));
    // By the job's metric scope, since one definition may serve several jobs or workers.
    const readers = new WeakMap<object, PointsReader>();
    return {
      key: "in JSON",
      exclusive: false,
      reusable: true,
      details: checked.map(({ name, path }) => `${name}: ${path}`),
      open: () => undefined,
      bind(_, { jobMetrics }) {
        const reader = readers.get(jobMetrics) ?? new PointsReader(checked);
        readers.set(jobMetrics, reader);
        return reader;
      },
    };
  });
  const device = checkedResource("http", () =>
    http(parseHttpUrl(options.url, "url:"), pick(options, HTTP_OPTION_NAMES)),
  );
  const unlimited = { depth: null, maxArrayLength: null, maxStringLength: null };
  return pollJob(options, {
    optionNames: OPTION_NAMES,
    device,
    points,
    labelNames,
    // As text, since a loop may change one object for each of its jobs.
    declared: { options: inspect(pick(options, OPTION_NAMES), unlimited) },
    poll: async (reader, api, context) => reader.read(await api.json("", request), context),
  }) as ReturnType<typeof pollHttp<Given, Extra, Returned, State>>;
}

/** Builds the request once, so that its faults show at load rather than in each run. */
function checkRequest(options: object): void {
  const parsed = parseOptions(pollSchema, options);
  buildRequest(resolveUrl(undefined, "http://host", parsed.query), parsed);
}
