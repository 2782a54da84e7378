export { connection, type ConnectionHandle, type ConnectionOptions } from "./connection.ts";
