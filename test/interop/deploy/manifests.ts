import { once } from "node:events";
import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { parseAllDocuments } from "yaml";
import { ROOT, start, tempFolder } from "../../support/processes.ts";

/** What `kubectl apply -k` would send for a folder. */
export async function kustomize(t, folder) {
  const env = { KUBECONFIG: await noCluster(t), HOME: tempFolder(t) };
  const { code, stdout, stderr } = await start(t, "kubectl", ["kustomize", folder], { cwd: ROOT, env })
    .exited;
  if (code !== 0 || /warning/i.test(stderr)) throw new Error(`kubectl kustomize ${folder}: ${stderr}`);
  return parseAllDocuments(stdout).map((document) => document.toJS());
}

/** Some builds of kubectl ask the current cluster for its version first. This one is ours, and empty. */
async function noCluster(t) {
  const server = createServer((_, response) => response.writeHead(404).end()).listen(0, "127.0.0.1");
  t.teardown(() => server.close());
  await once(server, "listening");
  const config = {
    apiVersion: "v1",
    kind: "Config",
    clusters: [{ name: "none", cluster: { server: `http://127.0.0.1:${server.address().port}` } }],
    contexts: [{ name: "none", context: { cluster: "none" } }],
    "current-context": "none",
  };
  return join(tempFolder(t, { config: JSON.stringify(config) }), "config");
}

export function byKind(objects) {
  return Object.fromEntries(objects.map((object) => [object.kind, object]));
}

/** Throws if an object breaks its schema, or has a field that the schema does not know. */
export async function validate(object) {
  const models = object.apiVersion.startsWith("monitoring.coreos.com/")
    ? "@kubernetes-models/prometheus-operator"
    : "kubernetes-models";
  const { [object.kind]: Model } = await import(`${models}/${object.apiVersion}/${object.kind}`);
  // The schemas allow any further field, so a misspelt one shows only in that the validator never reads it.
  const unread = new Set();
  const watch = (value, path) => {
    if (typeof value !== "object" || value === null) return value;
    const copy = Array.isArray(value) ? [] : {};
    for (const [key, field] of Object.entries(value)) {
      unread.add(`${path}.${key}`);
      copy[key] = watch(field, `${path}.${key}`);
    }
    return new Proxy(copy, { get: (_, key) => (unread.delete(`${path}.${String(key)}`), copy[key]) });
  };
  Model.prototype.validate.call(watch(object, object.kind));
  if (unread.size > 0) throw new Error(`unknown fields: ${[...unread].join(", ")}`);
}

/** Lays out or updates a ConfigMap's volume as the kubelet does: a dated folder, behind the link `..data`. */
export function projectConfigMap(folder, data, version) {
  const dated = `..2026_01_01_00_00_00.${version}`;
  mkdirSync(join(folder, dated), { recursive: true });
  for (const [name, text] of Object.entries(data)) writeFileSync(join(folder, dated, name), text);
  symlinkSync(dated, join(folder, "..data_tmp"));
  renameSync(join(folder, "..data_tmp"), join(folder, "..data"));
  if (version === 1) for (const name of Object.keys(data)) symlinkSync(`..data/${name}`, join(folder, name));
  else rmSync(join(folder, `..2026_01_01_00_00_00.${version - 1}`), { recursive: true });
}
