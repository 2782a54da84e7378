export { patch, type Teardown } from "./patch.ts";
export { assertNoResult, failureResultOf, successResultOf } from "./results.ts";
