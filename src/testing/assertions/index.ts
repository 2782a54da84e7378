export { patch } from "./patch.ts";
export { assertNoResult, failureResultOf, successResultOf } from "./results.ts";
