import { createHook, type HookCallbacks } from "node:async_hooks";

/** Node 26 reads or writes a whole file in one job, which it leaves out of its active resources. */
const fileJobs = new Set<number>();
if (parseInt(process.versions.node) >= 26) {
  const hooks: HookCallbacks & { trackPromises: boolean } = {
    init: (id, type, _trigger, resource) =>
      type === "FSREQCALLBACK" && resource.constructor.name.endsWith("Job") && fileJobs.add(id),
    after: (id) => fileJobs.delete(id),
    trackPromises: false,
  };
  createHook(hooks).enable();
}

/** Lets every pending promise and stream event run. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Resolves when the work settles, or after this much real time. */
export function settledWithin(work: PromiseLike<unknown>, limit: number): Promise<void> {
  return new Promise((resolve) => {
    const timeout = setTimeout(resolve, Math.min(limit, 2 ** 31 - 1));
    const done = (): void => {
      clearTimeout(timeout);
      resolve();
    };
    work.then(done, done);
  });
}

/** How many file operations the process has under way. Node does not say whose they are. */
export function fileRequests(): number {
  const kinds = process.getActiveResourcesInfo();
  return fileJobs.size + kinds.filter((kind) => /^(FSReq|CloseReq|FileHandleCloseReq)/.test(kind)).length;
}

/** Waits until at most `allowed` are left. Gives how many are, which is more if `limit` of real time passed. */
export async function fileRequestsEnded(allowed: number, limit: number): Promise<number> {
  const end = performance.now() + limit;
  // The next step of a chain starts in the turn in which the last one ended.
  for (; ; await nextTurn()) {
    const left = fileRequests();
    if (left <= allowed || performance.now() > end) return left;
  }
}
