import { AsyncLocalStorage } from "node:async_hooks";
import { syncBuiltinESMExports } from "node:module";
import { parentPort } from "node:worker_threads";
import { toError } from "../base/errors.ts";
import { knownSecrets } from "../base/secrets/hide.ts";
import { suggest } from "../base/suggest.ts";
import { importUserModule } from "../loader/import-user-module.ts";
import { unmark } from "../loader/user-url.ts";
import { pack, packError, type Parcel, type ThreadReply, unpack } from "./parcel.ts";
import type { ThreadCall } from "./thread-pool.ts";

// Each thread has a setting of its own.
process.setSourceMapsEnabled(true);

const modules = new Map<string, Record<string, unknown>>();
/** The task that started the code which is running. Its timers and promises can outlive it. */
const origin = new AsyncLocalStorage<ThreadCall>();
let currentTask: ThreadCall | undefined;

/** What piscina runs in each thread. A call without a name only loads the module. */
export default async function runTask(parcel: Parcel<ThreadCall>): Promise<Parcel<ThreadReply>> {
  const task = (currentTask = unpack(parcel));
  try {
    return pack({ value: await origin.run(task, call, task), secrets: knownSecrets() });
  } catch (thrown) {
    return pack({ error: packError(toError(thrown)), secrets: knownSecrets() });
  } finally {
    currentTask = undefined;
  }
}

async function call({ module, name, args }: ThreadCall): Promise<unknown> {
  const exports = modules.get(module) ?? (await importUserModule(module));
  modules.set(module, exports);
  if (name === "") return undefined;
  const exported = exports[name];
  if (typeof exported === "function") return (exported as (...args: unknown[]) => unknown)(...args);
  throw new TypeError(
    `${unmark(module)} exports no function "${name}": ${suggest(name, Object.keys(exports))}`,
  );
}

function isLeftover(): boolean {
  const task = origin.getStore();
  return task !== undefined && task !== currentTask;
}

/** A task's own crash ends the thread, and so fails the task. What an earlier task left behind is only reported. */
function onUncaught(thrown: unknown): void {
  if (isLeftover()) return parentPort?.postMessage({ strayError: packError(toError(thrown)) });
  process.off("uncaughtException", onUncaught);
  process.nextTick(() => {
    throw thrown;
  });
}
process.on("uncaughtException", onUncaught);
process.on("unhandledRejection", onUncaught);

const exitThread = process.exit.bind(process);
process.exit = (code) => {
  if (!isLeftover()) return exitThread(code);
  throw new Error("process.exit() was called after its task had returned");
};
syncBuiltinESMExports();
