import { join } from "node:path";
import { freePort, ROOT, start, tempFolder } from "../../support/processes.ts";

/** An asyncua server, which can be killed and started again on the same port, with the same certificate. */
export async function asyncua(t, ...options) {
  const python = process.env.ASYNCUA_PYTHON;
  if (!python) throw new Error("set ASYNCUA_PYTHON to a Python that has asyncua, as .ci/run does");
  const port = await freePort();
  const folder = tempFolder(t);
  let running;
  let commands = 0;
  const server = {
    port,
    folder,
    endpoint: `opc.tcp://127.0.0.1:${port}`,
    async start(...more) {
      running = start(t, python, [
        join(ROOT, "test/interop/peers/opcua_server.py"),
        port,
        folder,
        ...options,
        ...more,
      ]);
      await running.waitFor(/^ready$/m);
    },
    kill: () => running.stop("SIGKILL"),
    /** Gives the command's answer. */
    async ask(...words) {
      running.child.stdin.write(`${[++commands, ...words].join(" ")}\n`);
      return (await running.waitFor(new RegExp(`^done ${commands} (.*)\n`, "m")))[1];
    },
  };
  await server.start();
  return server;
}
