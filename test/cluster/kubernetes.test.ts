import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { request } from "node:https";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import test from "ava";
import { HttpStub, MemoryReactor } from "pollwright/testing";
import { KubernetesStore } from "../../src/cluster/engines/kubernetes.ts";
import { readServiceAccount } from "../../src/cluster/engines/service-account.ts";
import { HttpClient } from "../../src/protocols/http/client/client.ts";
import { freePort, ROOT, tempFolder } from "../support/processes.ts";
import { startLeaseServer } from "./support/lease-server.ts";
import { MemoryEngine, memoryStore } from "./support/memory-store.ts";
import { storeContract, storeFor } from "./support/store-contract.ts";

const KEY = { kind: "member", id: "a" };
const fixture = (path) => readFileSync(join(ROOT, "test/fixtures", path), "utf8");

storeContract(test, "the simulations' engine", () => () => memoryStore(new MemoryEngine()));

storeContract(test, "the test Lease server", async (t) => {
  const { env } = await startLeaseServer(t);
  return (name) => storeFor(t, { engine: "kubernetes", name }, env);
});

test("the test Lease server gives every answer that a real one gave", async (t) => {
  const uids = ["81fdea65-3723-4807-a060-aebf80ae6e52", "85ae1b4d-1cb0-4f75-a955-ab5026fdfcb2"];
  const date = () => new Date("2026-12-21T03:22:23Z");
  const { env, ca, users } = await startLeaseServer(t, { revision: 203, uid: () => uids.shift(), date });
  users.set("other-token", "nobody");
  const tokens = { "unknown token": "forged", "token without the role": "other-token" };

  for (const { what, request: sent, response } of JSON.parse(fixture("kubernetes-lease.json")).exchanges) {
    const body = sent.body ? JSON.stringify(sent.body) : "";
    const headers = {
      authorization: `Bearer ${tokens[what] ?? "first-token"}`,
      "content-type": "application/json",
      "content-length": body.length,
    };
    const target = { host: env.KUBERNETES_SERVICE_HOST, port: env.KUBERNETES_SERVICE_PORT, ca, headers };
    const [answer] = await once(
      request({ ...target, method: sent.method, path: sent.path }).end(body),
      "response",
    );
    t.deepEqual({ status: answer.statusCode, body: await json(answer) }, response, what);
  }
});

test("a record is a Lease that people can read, and the longest names fit", async (t) => {
  const { env, api } = await startLeaseServer(t, { namespace: "plant-1" });
  const name = "n".repeat(40);
  const store = await storeFor(t, { engine: "kubernetes", name, leaseDuration: "1.5s" }, env);
  await store.put(KEY, "value", undefined);
  t.like(api.leases.get(`${name}.member.a`), {
    metadata: {
      labels: { "pollwright/set": `${name}.member` },
      annotations: { "pollwright/record": "value" },
    },
    spec: { holderIdentity: "a", leaseDurationSeconds: 2 },
  });
});

test("a token that rotates is followed, and one that is briefly missing is remembered", async (t) => {
  const { env, users, folder } = await startLeaseServer(t);
  const store = await storeFor(t, { engine: "kubernetes" }, env);
  users.clear();
  users.set("second-token", "pollwright");
  await t.throwsAsync(store.list("member"), { message: /401: Unauthorized: .*token was refused/ });
  writeFileSync(join(folder, "token"), "\ufeffsecond-token\r\n");
  t.deepEqual(await store.list("member"), []);
  rmSync(join(folder, "token"));
  t.deepEqual(await store.list("member"), []);
});

test("a missing Role is explained", async (t) => {
  const { env, users } = await startLeaseServer(t);
  users.set("first-token", "nobody");
  const store = await storeFor(t, { engine: "kubernetes" }, env);
  await t.throwsAsync(store.put(KEY, "value", undefined), {
    message: /"nobody" cannot create .* a Role with/,
  });
});

test("a server that the service account's CA did not sign is not trusted", async (t) => {
  const { env, folder, verbs } = await startLeaseServer(t);
  writeFileSync(join(folder, "ca.crt"), fixture("tls/root.pem"));
  const store = await storeFor(t, { engine: "kubernetes" }, env);
  await t.throwsAsync(store.list("member"), { message: /certificate/ });
  t.is(verbs.size, 0);
});

test("proxy variables do not apply to the engine", async (t) => {
  const { env } = await startLeaseServer(t);
  const proxy = `http://127.0.0.1:${await freePort()}`;
  const store = await storeFor(
    t,
    { engine: "kubernetes" },
    { ...env, HTTPS_PROXY: proxy, https_proxy: proxy },
  );
  t.deepEqual(await store.list("member"), []);
});

test("the in-cluster settings take an IPv6 address, and say what is missing", async (t) => {
  const files = { token: "t", namespace: "n\n", "ca.crt": fixture("tls/root.pem") };
  const read = (KUBERNETES_SERVICE_HOST, content = files) =>
    readServiceAccount({
      KUBERNETES_SERVICE_HOST,
      KUBERNETES_SERVICE_PORT: "6443",
      POLLWRIGHT_SERVICE_ACCOUNT_DIR: tempFolder(t, content),
    });
  t.like(await read("::1"), { origin: "https://[::1]:6443", namespace: "n" });
  await t.throwsAsync(read(undefined), {
    name: "ConfigError",
    message: /KUBERNETES_SERVICE_HOST is not set/,
  });
  await t.throwsAsync(read("a b"), { message: /must be a host and a port/ });
  await t.throwsAsync(read("::1", {}), {
    name: "ConfigError",
    message: /token.*automountServiceAccountToken/,
  });
  await t.throwsAsync(read("::1", { ...files, namespace: "" }), { message: /namespace must hold one word/ });
  await t.throwsAsync(read("::1", { ...files, "ca.crt": "x" }), { message: /ca\.crt holds no certificate/ });
});

for (const [asked, honoured] of [
  ["3", 3000],
  ["86400", 60_000],
]) {
  test(`after a 429 with Retry-After: ${asked}, nothing is sent for ${honoured} ms`, async (t) => {
    const origin = "http://kubernetes.test";
    const api = new HttpStub([
      {
        request: {},
        reply: {
          status: 429,
          headers: { "retry-after": asked, "content-type": "text/plain" },
          body: "Too many requests, please try again later.\n",
        },
      },
      { request: {}, reply: { json: { items: [] } } },
    ]);
    const reactor = new MemoryReactor({ network: { [origin]: api } });
    const { clock } = reactor;
    const options = {
      origin,
      namespace: "n",
      token: async () => "t",
      cluster: "c",
      clock,
      leaseDuration: 15_000,
    };
    const store = new KubernetesStore(new HttpClient(reactor), options);
    await t.throwsAsync(clock.advanceUntil(store.list("member")), {
      message: /429: Too many requests, please try again later\.$/,
    });
    await clock.advance(honoured - 1);
    await t.throwsAsync(store.put(KEY, "value", undefined), { message: /Retry-After asks for 1s more/ });
    await clock.advance(1);
    t.deepEqual(await clock.advanceUntil(store.list("member")), []);
    await store.close();
  });
}
