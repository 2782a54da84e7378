/** An engine in memory. Like Kubernetes, it keeps the version when a write changes nothing. */
export class MemoryEngine {
  records = new Map();
  #revision = 0;

  list(kind) {
    return [...this.records].filter(([path]) => path.startsWith(`${kind}/`)).map(([, record]) => record);
  }

  get({ kind, id }) {
    return this.records.get(`${kind}/${id}`);
  }

  put(key, value, version) {
    const before = this.get(key);
    if (before?.version !== version) return undefined;
    if (before?.value !== value)
      this.records.set(`${key.kind}/${key.id}`, { id: key.id, value, version: String(++this.#revision) });
    return this.get(key).version;
  }

  delete(key, version) {
    return this.get(key)?.version === version && this.records.delete(`${key.kind}/${key.id}`);
  }
}

/** A `Store` on the engine. `carry` stands for the network: it is given the request, to apply when it arrives. */
export function memoryStore(engine, carry = async (apply) => apply()) {
  return {
    list: (kind) => carry(() => engine.list(kind), "list"),
    get: (key) => carry(() => engine.get(key), "get"),
    put: (key, value, version) => carry(() => engine.put(key, value, version), "put", value),
    delete: (key, version) => carry(() => engine.delete(key, version), "delete"),
    close: async () => {},
  };
}
