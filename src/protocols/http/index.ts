export { HttpError, RetryAfterError } from "./errors.ts";
export type { HttpHandle } from "./handle.ts";
export { type HttpResponse, HttpStatusError } from "./messages/response.ts";
export type { HttpOptions, HttpRequestOptions } from "./options.ts";
export type { HttpPoint } from "./points/point.ts";
export { pollHttp, type PollHttpOptions } from "./points/poll-http.ts";
export { http } from "./resource.ts";
