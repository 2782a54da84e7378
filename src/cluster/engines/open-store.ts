import { ConfigError, messageOf } from "../../base/errors.ts";
import { HttpClient } from "../../protocols/http/client/client.ts";
import type { TlsSettings } from "../../protocols/http/routing/route.ts";
import type { NetworkReactor } from "../../net/network.ts";
import { readIdentity, readTrustRoots } from "../../net/system/certificates.ts";
import type { ClusterSettings } from "../options.ts";
import { EtcdStore } from "./etcd.ts";
import { KubernetesStore } from "./kubernetes.ts";
import { readServiceAccount, type Variables } from "./service-account.ts";
import type { Store } from "./store.ts";

/** There are more connections than loads and saves of state at once, so that a renewal never waits for one. */
const CLIENT = { proxy: false, maxConnections: 40 } as const;

/** Reads the credentials, and connects to nothing yet. */
export async function openStore(
  { engine, name, etcd = [], leaseDuration }: ClusterSettings,
  reactor: NetworkReactor,
  env: Variables,
): Promise<Store> {
  if (engine === "etcd")
    return new EtcdStore(new HttpClient(reactor, { ...CLIENT, tls: await readEtcdTls(env) }), etcd, name);
  const { ca, ...account } = await readServiceAccount(env);
  const client = new HttpClient(reactor, {
    ...CLIENT,
    tls: { ca, caOption: "the service account's ca.crt" },
  });
  return new KubernetesStore(client, { ...account, cluster: name, clock: reactor.clock, leaseDuration });
}

async function readEtcdTls(env: Variables): Promise<TlsSettings> {
  const { POLLWRIGHT_ETCD_CA_FILE: ca, POLLWRIGHT_ETCD_CERT_FILE: cert, POLLWRIGHT_ETCD_KEY_FILE: key } = env;
  if (key && !cert)
    throw new ConfigError("POLLWRIGHT_ETCD_KEY_FILE needs POLLWRIGHT_ETCD_CERT_FILE: set both");
  const blame = (variable: string) => (error: unknown) => {
    throw new ConfigError(`${variable}: ${messageOf(error)}`);
  };
  return {
    caOption: "POLLWRIGHT_ETCD_CA_FILE",
    ...(ca && { ca: (await readTrustRoots(ca).catch(blame("POLLWRIGHT_ETCD_CA_FILE"))).join("") }),
    ...(cert && (await readIdentity(cert, key || undefined).catch(blame("POLLWRIGHT_ETCD_CERT_FILE")))),
  };
}
