import module, { type LoadHook, type ResolveHook } from "node:module";

type RegisterHooks = (hooks: { resolve: ResolveHook; load: LoadHook }) => unknown;

/**
 * From Node 26, which deprecates `register` and its thread, hooks run in the thread that imports. Node 22 and 24
 * have `registerHooks` too, but there it takes `require.cache` from CommonJS files, and fails beside tsx.
 */
export const { registerHooks } = (parseInt(process.versions.node) >= 26 ? module : {}) as {
  registerHooks?: RegisterHooks;
};

// In the same thread a hook may not return a promise, and in its own it is given promises. These two serve both.

export function andThen<From, To>(
  value: From | Promise<From>,
  next: (value: From) => To | Promise<To>,
): To | Promise<To> {
  return value instanceof Promise ? value.then(next) : next(value);
}

export function attempt<Value>(
  work: () => Value | Promise<Value>,
  onError: (error: unknown) => Value | Promise<Value>,
): Value | Promise<Value> {
  try {
    const value = work();
    return value instanceof Promise ? value.catch(onError) : value;
  } catch (error) {
    return onError(error);
  }
}
