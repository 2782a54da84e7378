import test from "ava";
import { patch } from "../../src/testing/assertions/index.ts";

test("patches are undone in reverse, whichever way the runner orders its hooks", (t) => {
  for (const method of ["teardown", "after"]) {
    const hooks = [];
    const context = { [method]: (hook) => hooks.push(hook) };
    const target = Object.create({ inherited: 1 }, { computed: { get: () => 2, configurable: true } });
    const before = Object.getOwnPropertyDescriptors(target);
    patch(context, target, "computed", 20);
    patch(context, target, "computed", 200);
    patch(context, target, "inherited", 10);
    patch(context, process.env, "PATCHED_BY_TEST", "yes");
    t.deepEqual([target.computed, target.inherited, process.env.PATCHED_BY_TEST], [200, 10, "yes"]);
    for (const hook of hooks) hook();
    t.deepEqual(Object.getOwnPropertyDescriptors(target), before);
    t.false("PATCHED_BY_TEST" in process.env);
  }
});

test("what cannot be patched is refused", (t) => {
  t.throws(() => patch(t, { limit: 1 }, "limt", 2), { message: /did you mean "limit"/ });
  t.throws(() => patch(t, Object.freeze({ limit: 1 }), "limit", 2), { message: /frozen/ });
  t.throws(() => patch({ limit: 1 }, "limit", 2), { message: /context first/ });
});
