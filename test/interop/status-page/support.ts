// A busy machine makes jobs miss slots and requests time out at any moment, and the page then says so.
// So these tests wait for each state that they expect, and point only at rows that no schedule changes.
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { openInChromium } from "../../support/chromium.ts";
import { startCli, startWorker, tempFolder } from "../../support/processes.ts";

export const MARKUP = '<img src="x" onerror="document.title=1"> & <b>bold</b>';
export const QUOTED_MARKUP = JSON.stringify(MARKUP);
/** For a job that runs at the start, and then only when it is called. */
export const ONCE = 'every: "1000d", runAtStart: true';

export async function workerOn(t, files, { env, flags = [] } = {}) {
  const folder = tempFolder(t, files);
  const args = ["--watch", "--jobs", folder, "--data-dir", tempFolder(t), ...flags];
  const worker = await startWorker(t, args, { env });
  /** Resolves when the run has ended, however it did. */
  async function call(job) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method: "worker.call", params: { job } });
    const headers = { "content-type": "application/json" };
    return (await fetch(`${worker.url}/rpc`, { method: "POST", headers, body })).json();
  }
  return Object.assign(worker, { folder, call });
}

export async function open(t, url, contextOptions) {
  const tab = await openInChromium(t, url, contextOptions);
  const { page, shows } = tab;
  return {
    ...tab,
    row: (name, list = "jobs") =>
      page.locator(`#${list} tbody tr`, { has: page.locator(".name").getByText(name, { exact: true }) }),
    lists: (names) => shows("#jobs .name", names),
    /** Types a filter, and waits for the answer to the whole of it. */
    async filterBy(text) {
      await page.getByRole("searchbox").waitFor();
      const answered = page.waitForResponse(
        (each) => new URL(each.url()).searchParams.get("filter") === text,
      );
      await page.getByRole("searchbox").blur();
      await page.keyboard.type(`/${text}`);
      await (await answered).finished();
    },
  };
}

/** Starts a worker and opens its page, or that of its `job`. */
export async function visit(t, files, { env, flags, job, ...options } = {}) {
  const worker = await workerOn(t, files, { env, flags });
  const query = job ? `?${new URLSearchParams({ job })}` : "";
  return { worker, ...(await open(t, `${worker.url}/${query}`, options)) };
}

export async function serve(t, handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  t.teardown(() => server.close().closeAllConnections());
  return server.address().port;
}

/** A port that refuses connections. A client of ours holds it, so no other test can come to listen there. */
export async function deadPort(t) {
  const holder = connect({ port: await serve(t), host: "127.0.0.1", localAddress: "127.0.0.1" });
  await once(
    holder.on("error", () => {}),
    "connect",
  );
  t.teardown(() => holder.destroy());
  return holder.localPort;
}

/** A simulator in a process of its own, which a signal can freeze. */
export async function simulator(t, ...args) {
  const running = startCli(t, args);
  return Object.assign(running, { endpoint: (await running.waitFor(/(tcp|udp):127\.0\.0\.1:\d+(?=\s)/))[0] });
}

export const modbusSimulator = (t, ...more) =>
  simulator(t, "simulate", "--listen", "tcp:0:interface=127.0.0.1", ...more);
