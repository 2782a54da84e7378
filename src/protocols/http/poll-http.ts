import { namesOf, optionsSchema, parseBoth, parseOptions, pick } from "../../base/options.ts";
import type {
  JobDefinition,
  JobOptions,
  Resources,
  RunContext,
  StopContext,
} from "../../jobs/definition/define-job.ts";
import {
  defineDriver,
  type DriverUse,
  type DriverUseWith,
  type NoResources,
} from "../../points/define-driver.ts";
import { type JsonPoint, jsonPoints, type JsonValues as Values } from "../../points/json/points.ts";
import { readJson } from "../../points/json/reader.ts";
import type { HttpHandle } from "./handle.ts";
import { buildRequest, type RequestContent } from "./messages/request.ts";
import { type Fields, parseHttpUrl, resolveUrl } from "./messages/url.ts";
import { type HttpOptions, requestOptions, resourceOptions } from "./options.ts";
import { http } from "./resource.ts";

export type HttpPoint = JsonPoint;
type Points = Readonly<Record<string, HttpPoint | string>>;
type Use = DriverUse<HttpHandle>;
type UseWith<Extra extends Resources> = DriverUseWith<HttpHandle, Extra>;
type Result<Given extends Points, Returned> = Returned extends void ? Values<Given> : Returned;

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
  /** The path of the readings' own time. */
  at?: string | undefined;
  /** `false` lets counters pass on whatever they read. */
  guard?: boolean | undefined;
  /** Resources for `after`, which also finds the polled API as `use.device`. */
  use?: Extra | undefined;
  /** Runs when the points are read. What it returns, if anything, is the job's result in place of `values`. */
  after?(this: void, values: Values<Given>, context: RunContext<UseWith<Extra>, unknown, State>): Returned;
  /** The first value of what `after` remembers. */
  state?: State | undefined;
  onStop?(this: void, context: StopContext<UseWith<Extra>, State>): unknown;
}

const { method, query, json, form, body } = requestOptions.shape;
const requestSchema = optionsSchema({ method, query, json, form, body });
const HTTP_NAMES = namesOf(resourceOptions.shape);
const REQUEST_NAMES = namesOf(requestSchema.shape);

const makeJob = defineDriver({
  deviceOptions: ["url", ...HTTP_NAMES, ...REQUEST_NAMES],
  planOptions: ["points", "prefix", "at", "timezone", ...REQUEST_NAMES],
  device: (options: PollHttpOptions) => http(parseHttpUrl(options.url, "url:"), pick(options, HTTP_NAMES)),
  plan(options) {
    const [points] = parseBoth(
      () => jsonPoints(options, { help: "Read from an HTTP API." }),
      () => checkRequest(pick(options, REQUEST_NAMES)),
    );
    return { points, source: "in JSON" };
  },
  async poll(api, out, { options }) {
    if (out.due.length > 0) readJson(out, await api.json("", pick(options, REQUEST_NAMES)));
  },
});

/** A job that asks a URL for JSON, sets a reading for each point, and returns their values by name. */
export function pollHttp<
  const Given extends Points = Points,
  Extra extends Resources = NoResources,
  Returned = void,
  State = unknown,
>(
  options: PollHttpOptions<Given, Extra, Returned, State>,
): JobDefinition<Use, unknown, Promise<Result<Given, Awaited<Returned>>>> {
  return makeJob(options as never) as never;
}

/** Builds the request once, so that its faults show at load rather than in each run. */
function checkRequest(options: object): void {
  const parsed = parseOptions(requestSchema, options);
  buildRequest(resolveUrl(undefined, "http://host", parsed.query), parsed);
}
