import { generateKeyPairSync } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startEtcd } from "../../cluster/support/etcd.ts";
import { eventually, freePort, ROOT, start, tempFolder } from "../../support/processes.ts";

const tls = (name) => join(ROOT, "test/fixtures/tls", name);
/** The command that the manual gives, less its folder. */
const APPLY = /^kubectl (apply .*) deploy/m
  .exec(readFileSync(join(ROOT, "docs/kubernetes.md"), "utf8"))[1]
  .split(" ");

/** A real kube-apiserver with RBAC. It has no controllers and no kubelet, so it starts no pod. */
export async function startApiServer(t) {
  const [etcd, port] = [await startEtcd(t), await freePort()];
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const cluster = { server: `https://127.0.0.1:${port}`, "certificate-authority": tls("root.pem") };
  const folder = tempFolder(t, {
    "tokens.csv": "admin-token,admin,1,system:masters\n",
    "accounts.key": privateKey.export({ type: "pkcs1", format: "pem" }),
    config: JSON.stringify({
      apiVersion: "v1",
      kind: "Config",
      clusters: [{ name: "test", cluster }],
      users: [{ name: "admin", user: { token: "admin-token" } }],
      contexts: [{ name: "test", context: { cluster: "test", user: "admin" } }],
      "current-context": "test",
    }),
  });
  const flags = {
    "etcd-servers": etcd.url,
    "bind-address": "127.0.0.1",
    "advertise-address": "127.0.0.1",
    "endpoint-reconciler-type": "none",
    "secure-port": port,
    "tls-cert-file": tls("server.pem"),
    "tls-private-key-file": tls("server.key"),
    "authorization-mode": "RBAC",
    "token-auth-file": "tokens.csv",
    "service-account-issuer": cluster.server,
    "service-account-key-file": "accounts.key",
    "service-account-signing-key-file": "accounts.key",
    "service-cluster-ip-range": "10.96.0.0/24",
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  await start(t, "kube-apiserver", args, { cwd: folder }).waitFor(/Serving securely/);

  /** Pod Security only warns of a workload whose pods it would refuse, so a warning fails too. */
  async function kubectl(...words) {
    const env = { KUBECONFIG: join(folder, "config"), HOME: folder };
    const { code, stdout, stderr } = await start(t, "kubectl", words, { cwd: ROOT, env }).exited;
    if (code !== 0 || stderr) throw new Error(`kubectl ${words.join(" ")}: ${stderr}`);
    return stdout;
  }
  await eventually(() => kubectl("get", "--raw", "/readyz"), "the API server");

  /** Applies a kustomize folder to a new namespace, at the restricted Pod Security level. */
  async function apply(namespace, overlay) {
    await kubectl("create", "namespace", namespace);
    await kubectl("label", "namespace", namespace, "pod-security.kubernetes.io/warn=restricted");
    return kubectl(...APPLY, overlay, "--namespace", namespace, "--output", "name");
  }

  /** The variables that a pod of the cluster overlay would have, with a token of its service account. */
  async function podEnv(namespace) {
    const token = await kubectl("create", "token", "pollwright", "--namespace", namespace);
    const account = tempFolder(t, { token, namespace, "ca.crt": readFileSync(tls("root.pem")) });
    return {
      KUBERNETES_SERVICE_HOST: "127.0.0.1",
      KUBERNETES_SERVICE_PORT: String(port),
      POLLWRIGHT_SERVICE_ACCOUNT_DIR: account,
    };
  }
  return { kubectl, APPLY, apply, podEnv };
}
