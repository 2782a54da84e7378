export {
  CancelledError,
  ConfigError,
  messageOf,
  OverloadError,
  PollwrightError,
  TimeoutError,
} from "../base/errors.ts";
export { fileOption, optionsSchema, parseOptions } from "../base/options.ts";
export { closest, suggest } from "../base/suggest.ts";
export { decodeText } from "../base/text.ts";
export type { Logger } from "../base/logger.ts";
export {
  checkedResource,
  defineResource,
  type Resource,
  type ResourceContext,
  type RunScope,
  throwIfEnded,
} from "../jobs/resources/resource.ts";
export { oncePerLoad } from "../loader/slow-work.ts";
export type { Labels } from "../metrics/exposition.ts";
export { durationOption } from "../time/duration-option.ts";
export type { Duration } from "../time/duration.ts";
export {
  defineDriver,
  type DriverFunction,
  type DriverJobDefinition,
  type DriverJobOptions,
} from "./define-driver.ts";
export type { Driver, DriverJob, Inbox, MessageOptions, Plan, Row, Sink, ValueDetails } from "./driver.ts";
export {
  type JsonAddress,
  type JsonOptions,
  type JsonPoint,
  jsonPoints,
  type JsonValues,
} from "./json/points.ts";
export { readJson } from "./json/reader.ts";
export { parseDeviceJson } from "../base/json.ts";
export { integerOption, type PointValue, wordOption } from "./options.ts";
export {
  type AddressSyntax,
  checkPoints,
  definePoint,
  type DriverPoint,
  type DriverPointOptions,
  type PointSpec,
} from "./point.ts";
