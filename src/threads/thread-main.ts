import { toError } from "../base/errors.ts";
import { suggest } from "../base/suggest.ts";
import { importUserModule } from "../loader/import-user-module.ts";
import { unmark } from "../loader/user-url.ts";
import { packError, type ThreadReply } from "./reply.ts";
import type { ThreadCall } from "./thread-pool.ts";

// Each thread has a setting of its own.
process.setSourceMapsEnabled(true);

const modules = new Map<string, Record<string, unknown>>();

/** What piscina runs in each thread. A call without a name only loads the module. */
export default async function runCall({ module, name, args }: ThreadCall): Promise<ThreadReply> {
  try {
    const exports = modules.get(module) ?? (await importUserModule(module));
    modules.set(module, exports);
    if (name === "") return { value: undefined };
    const task = exports[name];
    if (typeof task === "function")
      return { value: await (task as (...args: unknown[]) => unknown)(...args) };
    throw new TypeError(
      `${unmark(module)} exports no function "${name}": ${suggest(name, Object.keys(exports))}`,
    );
  } catch (thrown) {
    return { error: packError(toError(thrown)) };
  }
}
