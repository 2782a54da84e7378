export * from "./assertions/index.ts";
export * from "./doubles/index.ts";
export { FakeClock } from "./fake-clock.ts";
export * from "./http/index.ts";
export { MemoryReactor } from "./memory-reactor.ts";
export * from "./modbus/index.ts";
export type { MemoryNetwork, Peer } from "./network/memory-network.ts";
export type { LogRecord } from "./recording-logger.ts";
export { testWorker, type TestWorker, type TestWorkerOptions } from "./test-worker.ts";
