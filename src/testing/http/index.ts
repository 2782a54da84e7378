export type { ExpectedRequest, HttpExchange } from "./expectations.ts";
export { HttpStub, type StubHandler } from "./http-stub.ts";
export type { StubReply } from "./reply.ts";
export type { StubRequest } from "./request.ts";
export { ANY } from "./matching.ts";
