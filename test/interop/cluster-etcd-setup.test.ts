// Ways in which people set etcd up, and what Pollwright then does or says.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import ava from "ava";
import { HttpClient } from "../../src/protocols/http/client/client.ts";
import { readTls } from "../../src/net/system/tls-client.ts";
import { createReactor } from "../../src/reactor/system-reactor.ts";
import { startEtcd } from "../cluster/support/etcd.ts";
import { storeFor } from "../cluster/support/store-contract.ts";
import { freePort, ROOT, start, tempFolder } from "../support/processes.ts";

const test = ava.serial;
const tls = (name) => join(ROOT, "test/fixtures/tls", name);
const withPassword = (url) => url.replace("//", "//root:secret@");

async function enableAuth(t, url, files = {}) {
  const client = new HttpClient(createReactor(), { tls: await readTls(files) });
  t.teardown(() => client.close());
  const post = (path, json) => client.request(`${url}/v3/auth/${path}`, { json });
  await post("user/add", { name: "root", password: "secret" });
  await post("role/add", { name: "root" });
  await post("user/grant", { user: "root", role: "root" });
  await post("enable", {});
}

test("a password works while etcd's authentication is off, and goes on working once it is on", async (t) => {
  const { url } = await startEtcd(t, { args: ["--bcrypt-cost", "4"] });
  const store = await storeFor(t, { engine: "etcd", etcd: withPassword(url) });
  t.truthy(await store.put({ kind: "member", id: "a" }, "value", undefined));
  await enableAuth(t, url);
  t.is((await store.list("member")).length, 1);
  const anonymous = await storeFor(t, { engine: "etcd", etcd: url });
  await t.throwsAsync(anonymous.list("member"), { message: /user name is empty: put user:password@/ });
});

test("with authentication on, a certificate with a Common Name is refused with the reason, and one without works", async (t) => {
  const folder = tempFolder(t);
  const options = [
    "-newkey",
    "ec",
    "-pkeyopt",
    "ec_paramgen_curve:P-256",
    "-nodes",
    "-subj",
    "/O=Pollwright test",
  ];
  await start(t, "openssl", ["req", "-x509", ...options, "-keyout", "client.key", "-out", "client.pem"], {
    cwd: folder,
  }).exited;
  const nameless = [join(folder, "client.pem"), join(folder, "client.key")];
  const named = [tls("client.pem"), tls("client.key")];
  const roots = join(
    tempFolder(t, { "roots.pem": [tls("root.pem"), nameless[0]].map((file) => readFileSync(file)).join("") }),
    "roots.pem",
  );
  const { url } = await startEtcd(t, {
    scheme: "https",
    args: [
      ...["--cert-file", tls("server.pem"), "--key-file", tls("server.key"), "--bcrypt-cost", "4"],
      ...["--trusted-ca-file", roots, "--client-cert-auth"],
    ],
  });
  await enableAuth(t, url, { trustRoots: roots, certificate: named[0], privateKey: named[1] });
  const list = async ([POLLWRIGHT_ETCD_CERT_FILE, POLLWRIGHT_ETCD_KEY_FILE], etcd) => {
    const env = { POLLWRIGHT_ETCD_CA_FILE: roots, POLLWRIGHT_ETCD_CERT_FILE, POLLWRIGHT_ETCD_KEY_FILE };
    return (await storeFor(t, { engine: "etcd", etcd }, env)).list("member");
  };
  for (const etcd of [url, withPassword(url)])
    await t.throwsAsync(list(named, etcd), {
      message: /400: CommonName of client .* a certificate with no Common Name/,
    });
  t.deepEqual(await list(nameless, withPassword(url)), []);
});

test("an etcd whose configuration file leaves the gateway off is explained, and the fix works", async (t) => {
  async function listWith(settings) {
    const [url, peers] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`];
    const config = JSON.stringify({
      "data-dir": join(tempFolder(t), "data"),
      "listen-client-urls": url,
      "advertise-client-urls": url,
      "listen-peer-urls": peers,
      "initial-advertise-peer-urls": peers,
      "initial-cluster": `default=${peers}`,
      ...settings,
    });
    const file = join(tempFolder(t, { "etcd.yml": config }), "etcd.yml");
    await start(t, "etcd", ["--config-file", file]).waitFor(/serving (insecure )?client (requests|traffic)/);
    return (await storeFor(t, { engine: "etcd", etcd: url })).list("member");
  }
  await t.throwsAsync(listWith({}), { message: /404.*--config-file, add "enable-grpc-gateway: true"/ });
  t.deepEqual(await listWith({ "enable-grpc-gateway": true }), []);
});
