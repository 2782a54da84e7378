export { ampCommand, type AmpCommand } from "./command.ts";
export { AmpError, AmpTooLongError, RemoteAmpError } from "./errors.ts";
export type { AmpResponderContext } from "./incoming-calls.ts";
export type { AmpCallOptions } from "./outgoing-calls.ts";
export { AmpProtocol, type AmpProtocolOptions, type AmpStatistics } from "./protocol.ts";
export { amp, type AmpHandle, type AmpOptions } from "./resource.ts";
export { Amp } from "./types.ts";
export type { AmpFields, AmpReceived, AmpSent, AmpType } from "./wire/fields.ts";
export { Call, Login } from "./worker/commands.ts";
