import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { text } from "node:stream/consumers";
import { tempFolder } from "../../support/processes.ts";
import { failure, forbidden, LeaseApi } from "./lease-api.ts";

const fixture = (name) => readFileSync(new URL(`../../fixtures/cluster/${name}`, import.meta.url), "utf8");
const PATH = /^\/apis\/coordination\.k8s\.io\/v1\/namespaces\/([^/]+)\/leases(?:\/([^/]+))?$/;

/**
 * A Kubernetes API server that knows only Leases, over HTTPS. `env` is what a pod would have. `users` maps
 * tokens to names, and only "pollwright" has the Role. `verbs` collects what was asked for.
 */
export async function startLeaseServer(t, { host = "127.0.0.1", ...options } = {}) {
  const api = new LeaseApi(options);
  const users = new Map([["first-token", "pollwright"]]);
  const verbs = new Set();

  const answer = ({ method, url, headers }, body) => {
    const user = users.get(headers.authorization?.replace(/^Bearer /, ""));
    if (!user) return failure(401, "Unauthorized", "Unauthorized");
    const { pathname, searchParams } = new URL(url, "https://server");
    const [, namespace, name] = PATH.exec(pathname) ?? [];
    const verb = { GET: name ? "get" : "list", POST: "create", PUT: "update", DELETE: "delete" }[method];
    if (user !== "pollwright" || namespace !== api.namespace || !verb)
      return forbidden(user, verb, namespace);
    if (body && headers["content-type"] !== "application/json")
      return failure(415, "UnsupportedMediaType", "the body of the request was in an unknown format");
    verbs.add(verb);
    if (verb === "list") return api.list(searchParams.get("labelSelector"));
    return verb === "create" ? api.create(body) : api[verb](name, body);
  };

  const ca = fixture("api-server.pem");
  const server = createServer({ cert: ca, key: fixture("api-server.key") }, async (request, response) => {
    const sent = await text(request).catch(() => undefined);
    if (sent === undefined) return;
    const { status, body } = answer(request, sent && JSON.parse(sent));
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  await once(server.listen(0, host), "listening");
  t.teardown(() => server.close().closeAllConnections());

  const folder = tempFolder(t, { token: "first-token", namespace: api.namespace, "ca.crt": ca });
  const env = {
    KUBERNETES_SERVICE_HOST: host,
    KUBERNETES_SERVICE_PORT: String(server.address().port),
    POLLWRIGHT_SERVICE_ACCOUNT_DIR: folder,
  };
  return { api, users, verbs, ca, folder, env };
}
