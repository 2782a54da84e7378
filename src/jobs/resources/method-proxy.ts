/** A handle on which any method can be called, for resources whose methods are the user's own. */
export function methodProxy<Handle extends object>(call: (name: string, args: unknown[]) => unknown): Handle {
  return new Proxy({} as Handle, {
    get(_, name) {
      // Awaiting or logging the handle must not make a call.
      if (typeof name !== "string" || name === "then" || name === "toJSON") return undefined;
      return (...args: unknown[]) => call(name, args);
    },
  });
}
