import { join } from "node:path";
import { freePort, start, tempFolder } from "../../support/processes.ts";

/** A real etcd of one member, on free ports. */
export async function startEtcd(t, { scheme = "http", args = [] } = {}) {
  const port = await freePort();
  const [url, peers] = [`${scheme}://127.0.0.1:${port}`, `http://127.0.0.1:${await freePort()}`];
  const etcd = start(t, "etcd", [
    ...["--data-dir", join(tempFolder(t), "data"), "--initial-cluster", `default=${peers}`],
    ...["--listen-client-urls", url, "--advertise-client-urls", url],
    ...["--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers],
    ...args,
  ]);
  await etcd.waitFor(/serving (insecure )?client (requests|traffic)/);
  return Object.assign(etcd, { url, port });
}
