// Walks several subtrees side by side. Each ends whole, or with an error of its own: half never passes for all.
import type { Abortable } from "../../../reactor/index.ts";
import { SnmpError } from "../errors.ts";
import { compareOids, isBelow, type Oid } from "../wire/oid.ts";
import type { Varbind } from "../wire/varbind.ts";
import type { Client } from "./client.ts";
import type { ClientSettings } from "./options.ts";

/** For all the subtrees of a walk together, as OIDs and strings take in memory. */
const MOST_BYTES = 64 * 2 ** 20;

class Subtree {
  /** With an error, what came before it. */
  readonly varbinds: Varbind[] = [];
  error: SnmpError | undefined;
  isDone = false;
  bytes = 0;
  last: Oid;
  /** Only where disorder is allowed. Elsewhere rising OIDs prove that there is no loop. */
  readonly #seen: Set<string> | undefined;

  constructor(
    readonly root: Oid,
    private readonly settings: ClientSettings,
  ) {
    this.last = root;
    this.#seen = settings.unordered ? new Set() : undefined;
  }

  take(varbind: Varbind): void {
    const { oid, type, value } = varbind;
    if (type === "endOfMibView") return this.end();
    if (oid.length === 0) return this.fail("malformed", `the OID after ${this.last.join(".")} is malformed`);
    const order = compareOids(oid, this.last);
    // Some agents say in these ways that nothing follows.
    if (order === 0 && (this.last === this.root || type.startsWith("noSuch"))) return this.end();
    if (this.#seen ? this.#seen.size === this.#seen.add(oid.join(".")).size : order <= 0) {
      const fix = order < 0 && !this.#seen ? ": unordered allows that" : "";
      const deed = order ? "went back to" : "repeated";
      return this.fail("outOfOrder", `the device ${deed} ${oid.join(".")}${fix}`);
    }
    if (!isBelow(oid, this.root)) return this.end();
    const { maxRows } = this.settings;
    if (this.varbinds.length === maxRows)
      return this.fail("tooManyRows", `it has over ${maxRows} rows: raise maxRows if that is right`);
    this.varbinds.push(varbind);
    this.bytes += 8 * oid.length + (Buffer.isBuffer(value) ? value.length : 0);
    this.last = oid;
  }

  end(error?: SnmpError): void {
    this.isDone = true;
    this.error = error;
  }

  fail(code: string, problem: string): void {
    this.end(new SnmpError(code, `the walk of ${this.root.join(".")} failed (${code}): ${problem}`));
  }
}

/** `widest` is the most OIDs in one request. */
export async function walk(
  client: Client,
  roots: readonly Oid[],
  signal?: Abortable,
  widest = Infinity,
): Promise<Subtree[]> {
  const subtrees = roots.map((root) => new Subtree(root, client.settings));
  let open = subtrees.toSorted((one, other) => compareOids(one.root, other.root));
  // A refused GETBULK may be due to an OID past the end of a subtree. GETNEXT, and then fewer OIDs, find the cause.
  let [mostOids, repetitions] = [widest, Infinity];
  for (; open.length > 0; open = open.filter(({ isDone }) => !isDone)) {
    const oids = open.slice(0, mostOids).map(({ last }) => last);
    const answer = await client.ask("getNext", oids, repetitions, signal);
    const { varbinds, refusal } = answer;
    for (let at = 0; at < Math.min(varbinds.length, answer.oids * answer.repetitions); at++) {
      const subtree = open[at % answer.oids] as Subtree;
      if (subtree.isDone) continue;
      const varbind = varbinds[at] as Varbind;
      // An agent that mixes up the subtrees of a reply would leave gaps in them, so each is then walked alone.
      if (answer.oids > 1 && compareOids(varbind.oid, subtree.root) < 0)
        return walk(client, roots, signal, 1);
      subtree.take(varbind);
    }
    if (subtrees.reduce((sum, { bytes }) => sum + bytes, 0) > MOST_BYTES) {
      const largest = open.reduce((one, other) => (other.bytes > one.bytes ? other : one));
      largest.fail("tooLarge", `it passes ${MOST_BYTES / 2 ** 20} MiB`);
      largest.bytes = largest.varbinds.length = 0;
    }
    if (!refusal) continue;
    if (answer.repetitions > 1) repetitions = 1;
    else if (answer.oids > 1) mostOids = Math.ceil(answer.oids / 2);
    else {
      const [blamed] = open as [Subtree];
      // Version 1 has no other way to say that nothing follows.
      blamed.end(refusal === "noSuchName" ? undefined : client.refusal(refusal, blamed.last));
      [mostOids, repetitions] = [widest, Infinity];
    }
  }
  return subtrees;
}

/** As other tools do, it takes an OID with nothing below it for that of a value. */
export async function walkOrGet(client: Client, root: Oid, signal?: Abortable): Promise<Subtree> {
  const [subtree] = (await walk(client, [root], signal)) as [Subtree];
  if (subtree.varbinds.length > 0 || subtree.error) return subtree;
  const [result] = await client.get([root], signal);
  if (result && !(result instanceof SnmpError) && result.value !== null) subtree.varbinds.push(result);
  return subtree;
}
