export { HttpError, RetryAfterError } from "./errors.ts";
export type { HttpHandle } from "./handle.ts";
export { type HttpResponse, HttpStatusError } from "./messages/response.ts";
export type { HttpOptions, HttpRequestOptions } from "./options.ts";
export { type HttpPoint, pollHttp, type PollHttpOptions } from "./poll-http.ts";
export { http } from "./resource.ts";
