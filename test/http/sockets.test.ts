import test from "ava";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { http } from "pollwright";
import { tempFolder } from "../support/processes.ts";
import { listen, realApi } from "./support.ts";

const fixture = (name) => new URL(`../fixtures/tls/${name}`, import.meta.url);
const trustRoots = fixture("root.pem");

function echo({ url, headers, socket }, response) {
  response.end(JSON.stringify({ url, headers, port: socket.remotePort, client: socket.authorized }));
}

function secureServer(options = {}) {
  const [cert, key, ca] = ["server.pem", "server.key", "root.pem"].map((name) => readFileSync(fixture(name)));
  return createSecureServer(
    { cert, key, ca, requestCert: true, rejectUnauthorized: false, ...options },
    echo,
  );
}

async function readOnce(t, api, options) {
  return (await realApi(t, api, options))((handle) => handle.json("/a"));
}

test("https verifies the server, and shows a client certificate if given one", async (t) => {
  const url = `https://127.0.0.1:${await listen(t, secureServer())}`;
  await t.throwsAsync(readOnce(t, http(url)), { name: "ConnectError", message: /trust roots/ });
  await t.throwsAsync(readOnce(t, http(url, { tls: { trustRoots, hostname: "other.test" } })), {
    message: /other\.test/,
  });
  t.like(await readOnce(t, http(url, { tls: { verify: false } })), { client: false });
  const identity = { certificate: fixture("client.pem"), privateKey: fixture("client.key") };
  t.like(await readOnce(t, http(url, { tls: { trustRoots, ...identity } })), { client: true });
});

for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
  test(`a new connection resumes the ${maxVersion} session, unless the trust roots have changed`, async (t) => {
    const [server, resumed] = [secureServer({ maxVersion }), []];
    server.on("secureConnection", (socket) => resumed.push(socket.isSessionReused()));
    server.prependListener("request", (_, response) => response.setHeader("connection", "close"));
    const roots = `${tempFolder(t, { "roots.pem": readFileSync(trustRoots) })}/roots.pem`;
    const url = `https://127.0.0.1:${await listen(t, server)}`;
    const ask = await realApi(t, http(url, { tls: { trustRoots: roots } }));
    const read = () => ask((api) => api.json("/a"));
    for (let request = 0; request < 3; request++) await read();
    t.deepEqual(resumed, [false, true, true]);
    writeFileSync(roots, readFileSync(fixture("client.pem")));
    await t.throwsAsync(read(), { name: "ConnectError" });
  });
}

test("a server's TLS settings do not follow a link to another", async (t) => {
  const [own, other] = [await listen(t, secureServer()), await listen(t, secureServer())];
  const ask = await realApi(t, http(`https://127.0.0.1:${own}`, { tls: { verify: false } }));
  await t.throwsAsync(
    ask((api) => api.get(`https://127.0.0.1:${other}`)),
    { message: /trust roots/ },
  );
});

test("plain HTTP goes to the proxy with its whole URL, unless no_proxy or the job says otherwise", async (t) => {
  const host = `127.0.0.1:${await listen(t, createServer(echo))}`;
  const env = { http_proxy: `me:pw@127.0.0.1:${await listen(t, createServer(echo))}` };
  t.like(await readOnce(t, http(`http://${host}`), { env }), {
    url: `http://${host}/a`,
    headers: { host, "proxy-authorization": `Basic ${btoa("me:pw")}` },
  });
  const direct = { url: "/a", headers: { "proxy-authorization": undefined } };
  t.like(await readOnce(t, http(`http://${host}`), { env: { ...env, NO_PROXY: "127.0.0.1" } }), direct);
  t.like(await readOnce(t, http(`http://${host}`, { proxy: false }), { env }), direct);
});

test("https goes through one tunnel, which is verified and kept", async (t) => {
  const port = await listen(t, secureServer());
  const tunnels = [];
  const proxy = createServer().on("connect", ({ url, headers }, socket) => {
    if (!headers["proxy-authorization"]) return socket.on("error", () => {}).end("HTTP/1.1 407 Who\r\n\r\n");
    tunnels.push([url, headers.authorization]);
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    pipeline(socket, connect(port, "127.0.0.1"), socket, () => {});
  });
  const at = `127.0.0.1:${await listen(t, proxy)}`;
  const url = `https://127.0.0.1:${port}`;
  const env = { HTTPS_PROXY: `http://me:pw@${at}` };
  const ask = await realApi(t, http(url, { tls: { trustRoots }, auth: { bearer: "t" } }), { env });
  await ask((api) => api.get());
  t.like(await ask((api) => api.json()), {
    headers: { authorization: "Bearer t", "proxy-authorization": undefined },
  });
  t.deepEqual(tunnels, [[`127.0.0.1:${port}`, undefined]]);
  await t.throwsAsync(readOnce(t, http(url), { env }), { message: /trust roots/ });
  await t.throwsAsync(readOnce(t, http(url, { proxy: at })), {
    message: /refused the tunnel with status 407/,
  });
});

test("an endpoint is dialled in place of the host", async (t) => {
  const path = `${tempFolder(t)}/api.sock`;
  const server = createServer(echo);
  await once(server.listen(path), "listening");
  t.teardown(() => server.close());
  t.like(await readOnce(t, http("http://localhost", { endpoint: `unix:${path}` })), {
    headers: { host: "localhost" },
  });
});

test("a real reset on a reused connection repeats a GET, and not a POST", async (t) => {
  const used = new WeakSet();
  const methods = [];
  const server = createServer(({ method, socket }, response) => {
    methods.push(method);
    if (used.has(socket)) socket.resetAndDestroy();
    else response.end();
    used.add(socket);
  });
  const port = await listen(t, server);
  const ask = await realApi(t, http(`http://127.0.0.1:${port}`));
  t.deepEqual((await ask((api) => api.get())).peer, { type: "tcp", host: "127.0.0.1", port });
  await ask((api) => api.get());
  await t.throwsAsync(
    ask((api) => api.post()),
    { name: "ConnectionLostError" },
  );
  t.deepEqual(methods, ["GET", "GET", "GET", "POST"]);
});

for (const version of ["TLSv1", "TLSv1.1"]) {
  test(`a device that offers only ${version} is named, and minVersion lets it in`, async (t) => {
    const old = { minVersion: version, maxVersion: version, ciphers: "DEFAULT:@SECLEVEL=0" };
    const port = await listen(t, secureServer(old));
    const url = `https://127.0.0.1:${port}`;
    await t.throwsAsync(readOnce(t, http(url, { tls: { trustRoots } })), {
      name: "ConnectError",
      message: /old version of TLS.*minVersion to "TLSv1"/,
    });
    t.like(await readOnce(t, http(url, { tls: { trustRoots, minVersion: "TLSv1" } })), { url: "/a" });
    const endpoint = `tls:127.0.0.1:${port}:verify=0:minVersion=${version}`;
    t.like(await readOnce(t, http(url, { endpoint })), { url: "/a" });
  });
}

test("a 100 Continue that comes ahead of the answer is passed over, on TCP and on TLS", async (t) => {
  for (const [scheme, server] of [
    ["http", createServer(echo)],
    ["https", secureServer()],
  ]) {
    server.prependListener("request", (_request, response) => response.writeContinue());
    const ask = await realApi(
      t,
      http(`${scheme}://127.0.0.1:${await listen(t, server)}`, { tls: { trustRoots } }),
    );
    const { port } = await ask((api) => api.json());
    t.like(await ask((api) => api.json("/b", { json: 1 })), { url: "/b", port });
  }
});
