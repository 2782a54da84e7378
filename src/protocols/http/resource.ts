import { ConfigError } from "../../base/errors.ts";
import { parseOptions } from "../../base/options.ts";
import { checkedResource, type Resource } from "../../jobs/resources/resource.ts";
import { parseClientEndpoint } from "../../net/strings/endpoints.ts";
import { readTls } from "../../net/system/tls-client.ts";
import { CLIENT_DEFAULTS, HttpClient } from "./client/client.ts";
import { createHandle, type HttpHandle, type SharedHttp } from "./handle.ts";
import { authorizationIn, checkHeaders, credentialsOf } from "./messages/headers.ts";
import { parseHttpUrl } from "./messages/url.ts";
import { HttpMetrics } from "./metrics.ts";
import { type HttpOptions, resourceOptions } from "./options.ts";
import { parseProxy } from "./routing/proxy-variables.ts";
import { hasOwnTls } from "./routing/route.ts";

/** An HTTP API below a base URL. Jobs that name the same origin share its connections. */
export function http(baseUrl: string | URL, options?: HttpOptions): Resource<HttpHandle>;
/** HTTP with no base URL: each request gives a whole one. */
export function http(options?: HttpOptions): Resource<HttpHandle>;
export function http(
  ...args: [first?: string | URL | HttpOptions, second?: HttpOptions]
): Resource<HttpHandle> {
  return checkedResource<HttpHandle, SharedHttp>("http", () => {
    const [first = "", second = {}] = args.length === 0 ? [{}] : args;
    const hasBase = typeof first === "string" || first instanceof URL;
    const base = hasBase ? parseHttpUrl(first, "http: the base URL") : undefined;
    const options = parseOptions(resourceOptions, hasBase ? second : first, "http");
    const {
      maxConnections = CLIENT_DEFAULTS.maxConnections,
      idleTimeout = CLIENT_DEFAULTS.idleTimeout,
      tls,
      proxy: proxyText,
      endpoint: endpointText,
      headers,
      auth,
      ...limits
    } = options;
    if (!base && endpointText !== undefined) throw new ConfigError("http: endpoint: needs a base URL");
    const endpoint = endpointText === undefined ? undefined : parseClientEndpoint(endpointText);
    if (endpoint && hasOwnTls(endpoint) && Object.keys(tls).length > 0) {
      throw new ConfigError("http: tls: the endpoint has TLS settings of its own: keep one of them");
    }
    const proxy = typeof proxyText === "string" ? parseProxy(proxyText, "http: proxy:") : proxyText;
    const inUrl = base && authorizationIn(base);
    const credentials = auth && credentialsOf(auth);
    const declared = {
      ...(inUrl && { authorization: inUrl }),
      ...credentials?.headers,
      ...checkHeaders(headers),
    };
    const defaults = { ...limits, ...credentials, base, headers: declared };
    const key = `${base?.origin ?? "*"}${endpoint ? ` via ${endpoint.name}` : ""}`;
    return {
      key,
      settings: { maxConnections, idleTimeout, tls, proxy: proxyText, endpoint: endpoint?.settings },
      exclusive: false,
      reusable: true,
      files: [tls.trustRoots, tls.certificate, tls.privateKey, ...(endpoint?.files ?? [])].filter(
        (file) => file !== undefined,
      ),
      open({ reactor, env, metrics: scope }) {
        const metrics = new HttpMetrics(scope, key);
        const client = new HttpClient(reactor, {
          maxConnections,
          idleTimeout,
          server: base,
          tls: () => readTls(tls),
          endpoint,
          proxy,
          env,
          onEvent: metrics.onEvent,
        });
        return { client, metrics, clock: reactor.clock, peer: base && key };
      },
      bind: (shared, run) => createHandle(shared, defaults, run),
      close: ({ client }) => client.close(),
    };
  });
}
