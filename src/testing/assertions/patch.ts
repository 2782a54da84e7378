import { PollwrightError } from "../../base/errors.ts";
import { suggest } from "../../base/suggest.ts";

/** A test's context: ava's `t`, or the one of `node:test`. */
type Teardown = { teardown(undo: () => void): unknown } | { after(undo: () => void): unknown };

const undoStacks = new WeakMap<Teardown, (() => void)[]>();

/** Replaces a property until the test ends, when its patches are undone, the last first. */
export function patch<Target extends object, Key extends keyof Target>(
  test: Teardown,
  target: Target,
  key: Key,
  value: Target[Key],
): void {
  const stack = undoStackOf(test);
  // Variables come and go, but elsewhere a missing key is a slip that would leave the real thing in use.
  if (!(key in target) && target !== process.env) {
    throw new PollwrightError(
      `there is no "${String(key)}" to patch: ${suggest(String(key), Object.keys(target))}`,
    );
  }
  const original = Object.getOwnPropertyDescriptor(target, key);
  const { enumerable = true, configurable = true } = original ?? {};
  if (!Reflect.defineProperty(target, key, { value, writable: true, enumerable, configurable })) {
    throw new PollwrightError(
      `"${String(key)}" cannot be patched: its object is frozen, or is a module's exports`,
    );
  }
  stack.push(() =>
    original ? Object.defineProperty(target, key, original) : Reflect.deleteProperty(target, key),
  );
}

function undoStackOf(test: Teardown): (() => void)[] {
  const known = undoStacks.get(test);
  if (known) return known;
  const stack: (() => void)[] = [];
  // One hook for all, since runners differ on the order of their hooks.
  const undoAll = (): void =>
    stack
      .splice(0)
      .reverse()
      .forEach((undo) => undo());
  if ("teardown" in test) test.teardown(undoAll);
  else if ("after" in test) test.after(undoAll);
  else throw new PollwrightError("give patch the test's context first: patch(t, object, key, value)");
  undoStacks.set(test, stack);
  return stack;
}
