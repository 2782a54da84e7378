import { createWorker, defineJob } from "pollwright";
import { stringsInSource } from "./source.js";

/** Asks a worker, which lists its paths when it has no such one, and a path's methods when it refuses one. */
export async function readRoutes() {
  const worker = createWorker({
    jobs: { idle: defineJob({ run() {} }) },
    listen: "tcp:0:interface=127.0.0.1",
  });
  await worker.start();
  try {
    const origin = `http://127.0.0.1:${worker.addresses.http.port}`;
    const paths = (await (await fetch(`${origin}/no-such-path`)).text()).match(/(?<= )\/[^\s,]*/g).sort();
    const methodsOf = async (path) => (await fetch(origin + path, { method: "PATCH" })).headers.get("allow");
    const routes = await Promise.all(paths.map(async (path) => ({ path, methods: await methodsOf(path) })));
    return { routes, builtIns: stringsInSource(/worker\.\w+/) };
  } finally {
    await worker.stop();
  }
}
