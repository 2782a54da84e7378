export * from "./points/index.ts";
