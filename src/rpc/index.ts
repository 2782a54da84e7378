export * from "./amp/index.ts";
