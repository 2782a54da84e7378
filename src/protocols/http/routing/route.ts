import { ClientEndpoint } from "../../../net/endpoint.ts";
import type { ClientTarget, NetworkReactor, Wire } from "../../../net/network.ts";
import { parseClientEndpoint } from "../../../net/strings/endpoints.ts";
import { secureWire, type SecureWireOptions, type TlsSessions } from "../../../net/system/tls-client.ts";
import { type Abortable, abortableWait } from "../../../time/abort.ts";
import { clientOn } from "../client/undici.ts";
import { HttpError } from "../errors.ts";
import { authorizationIn } from "../messages/headers.ts";
import { isSameServer } from "../messages/redirect.ts";
import { hostOf, portOf } from "../messages/url.ts";
import { type Environment, proxyFromEnvironment } from "./proxy-variables.ts";

export type TlsSettings = Omit<SecureWireOptions, "host">;

export interface RoutingOptions {
  /** The server that `tls` and `endpoint` are meant for. Without it, they apply to every server. */
  server?: URL | undefined;
  /** A function is asked for each connection, so that a renewed certificate needs no restart. */
  tls?: TlsSettings | (() => Promise<TlsSettings>) | undefined;
  /** Dialled in place of the URL's host and port, and never through a proxy. */
  endpoint?: ClientTarget | undefined;
  /** A proxy, or `false` for none. Default: what the variables in `env` say. */
  proxy?: URL | false | undefined;
  env?: Environment | undefined;
}

/** How requests reach one origin. */
export interface Route {
  readonly target: ClientTarget;
  /** A proxy that forwards plain HTTP is given the whole URL, and its own credentials. */
  readonly pathPrefix: string;
  readonly headers: Readonly<Record<string, string | undefined>>;
}

export function routeTo(
  url: URL,
  reactor: NetworkReactor,
  options: RoutingOptions,
  sessions?: TlsSessions,
): Route {
  const { tls = {}, endpoint } = !options.server || isSameServer(options.server, url) ? options : {};
  const readTls = typeof tls === "function" ? tls : () => Promise.resolve(tls);
  const proxy = endpoint ? false : (options.proxy ?? proxyFromEnvironment(url, options.env ?? {}));
  if (!proxy) return direct(secured(endpoint ?? tcpTarget(url), url, readTls, sessions));

  const toProxy = secured(tcpTarget(proxy), proxy, () => Promise.resolve({}));
  const headers = { "proxy-authorization": authorizationIn(proxy) };
  if (url.protocol === "http:") return { target: toProxy, pathPrefix: url.origin, headers };
  const tunnel: ClientTarget = {
    ...tcpTarget(url),
    async dial({ signal }) {
      const wire = await new ClientEndpoint(reactor, toProxy).open({ signal });
      await openTunnel(wire, `${url.hostname}:${portOf(url)}`, headers, signal);
      return wire;
    },
  };
  return direct(secured(tunnel, url, readTls, sessions));
}

function direct(target: ClientTarget): Route {
  return { target, pathPrefix: "", headers: {} };
}

function tcpTarget(url: URL): ClientTarget {
  return parseClientEndpoint(`tcp:${url.hostname}:${portOf(url)}`);
}

export function hasOwnTls({ name }: ClientTarget): boolean {
  return /^tls[:+]/.test(name);
}

/** Adds TLS if the URL asks for it and the target has none of its own. */
function secured(
  target: ClientTarget,
  url: URL,
  readTls: () => Promise<TlsSettings>,
  sessions?: TlsSessions,
): ClientTarget {
  if (url.protocol === "http:" || hasOwnTls(target)) return target;
  return {
    ...target,
    name: target.name.replace(/^tcp:/, "tls:"),
    async dial(options) {
      const settings = { ...(await readTls()), host: hostOf(url) };
      return secureWire(await target.dial(options), settings, options.signal, sessions);
    },
  };
}

/** Asks the proxy at the end of this wire to make it a connection to `authority`, which is HOST:PORT. */
async function openTunnel(
  wire: Wire,
  authority: string,
  headers: Record<string, string | undefined>,
  signal: Abortable,
): Promise<void> {
  try {
    const status = await abortableWait<number>(signal, (resolve, reject) => {
      clientOn(wire.stream.on("error", reject)).dispatch(
        { method: "CONNECT", path: authority, headers: { host: authority, ...headers } },
        {
          onRequestStart() {},
          onRequestUpgrade: (_, answered) => resolve(answered),
          onResponseError: (_, { message }) =>
            reject(new HttpError(`the proxy opened no tunnel: ${message}`)),
        },
      );
    });
    if (status < 200 || status > 299)
      throw new HttpError(`the proxy refused the tunnel with status ${status}`);
  } catch (error) {
    wire.stream.destroy();
    throw error;
  }
}
