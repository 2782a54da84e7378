export { loopback } from "./loopback.ts";
export { StringTransport } from "./string-transport.ts";
