export type { OpcUaOptions } from "./options.ts";
export { type OpcUaPoint, pollOpcUa, type PollOpcUaOptions } from "./poll-opcua.ts";
export { opcUa, type OpcUaHandle } from "./resource.ts";
