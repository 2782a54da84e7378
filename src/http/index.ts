export { HttpError, HttpStatusError } from "./errors.ts";
export type { HttpHandle } from "./handle.ts";
export type { HttpResponse } from "./messages/response.ts";
export type { HttpOptions, HttpRequestOptions } from "./options.ts";
export { http } from "./resource.ts";
