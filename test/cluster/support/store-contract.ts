import { randomUUID } from "node:crypto";
import { openStore } from "../../../src/cluster/engines/open-store.ts";
import { LARGEST_VALUE } from "../../../src/cluster/engines/store.ts";
import { parseClusterOptions } from "../../../src/cluster/options.ts";
import { createReactor } from "../../../src/reactor/system-reactor.ts";

const A = { kind: "member", id: "a" };
const B = { kind: "member", id: "b-2" };

/** The store that a worker with these options and variables would use. */
export async function storeFor(t, options, env = {}) {
  const store = await openStore(parseClusterOptions(options), createReactor(), env);
  t.teardown(() => store.close());
  return store;
}

/** What every engine must do. `connect(t)` gives a function that opens the store of a cluster, by its name. */
export function storeContract(test, engine, connect) {
  const promise = (title, check) =>
    test(`${engine}: ${title}`, async (t) => {
      const openNamed = await connect(t);
      const name = `contract-${randomUUID().slice(0, 8)}`;
      const open = async (suffix = "") => {
        const store = await openNamed(name + suffix);
        // The engine may be a real one that outlives the test. Teardowns run last to first.
        t.teardown(async () => {
          for (const kind of ["member", "claims"])
            for (const { id, version } of await store.list(kind)) await store.delete({ kind, id }, version);
        });
        return store;
      };
      await check(t, await open(), open);
    });

  promise("a record is absent until it is created, and is created once", async (t, store) => {
    t.is(await store.get(A), undefined);
    t.deepEqual(await store.list("member"), []);
    const version = await store.put(A, "one", undefined);
    t.is(await store.put(A, "two", undefined), undefined);
    t.deepEqual(await store.get(A), { id: "a", value: "one", version });
  });

  promise("a write needs the current version, even when the value has come back", async (t, store) => {
    const first = await store.put(A, "one", undefined);
    const second = await store.put(A, "two", first);
    const third = await store.put(A, "one", second);
    t.is(new Set([first, second, third, undefined]).size, 4);
    t.is(await store.put(A, "late", first), undefined);
    t.deepEqual(await store.get(A), { id: "a", value: "one", version: third });
  });

  promise("a write that changes nothing gives a version that can be used", async (t, store) => {
    const again = await store.put(A, "same", await store.put(A, "same", undefined));
    t.truthy(await store.put(A, "other", again));
  });

  promise("of many writers from one version, one wins", async (t, store) => {
    let version;
    for (const round of ["create", "update"]) {
      const written = await Promise.all([0, 1, 2, 3, 4].map((at) => store.put(A, round + at, version)));
      t.is(written.filter(Boolean).length, 1);
      version = written.find(Boolean);
      t.like(await store.get(A), { value: round + written.indexOf(version), version });
    }
  });

  promise("a delete needs the current version", async (t, store) => {
    const first = await store.put(A, "one", undefined);
    const second = await store.put(A, "two", first);
    t.false(await store.delete(A, first));
    t.true(await store.delete(A, second));
    t.false(await store.delete(A, second));
    t.is(await store.get(A), undefined);
  });

  promise("a deleted record is not brought back by an update", async (t, store) => {
    const version = await store.put(A, "one", undefined);
    await store.delete(A, version);
    t.is(await store.put(A, "two", version), undefined);
    t.is(await store.get(A), undefined);
    t.not(await store.put(A, "one", undefined), version);
  });

  promise("a list holds one kind of one cluster", async (t, store, open) => {
    const versions = [await store.put(A, "one", undefined), await store.put(B, "two", undefined)];
    await store.put({ ...A, kind: "claims" }, "other kind", undefined);
    await (await open("-2")).put(A, "other cluster", undefined);
    t.deepEqual(
      (await store.list("member")).toSorted((one, other) => one.id.localeCompare(other.id)),
      [
        { id: "a", value: "one", version: versions[0] },
        { id: "b-2", value: "two", version: versions[1] },
      ],
    );
  });

  promise("a value keeps any text, up to the largest size", async (t, store) => {
    const values = ['{"job":"Zähler \\" 水 😀"}\n', "x".repeat(LARGEST_VALUE)];
    await store.put(A, values[0], undefined);
    await store.put(B, values[1], undefined);
    t.true((await store.get(A)).value === values[0] && (await store.get(B)).value === values[1]);
  });
}
