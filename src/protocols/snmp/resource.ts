import {
  checkedResource,
  ConfigError,
  messageOf,
  parseOptions,
  type Resource,
  type RunScope,
  throwIfEnded,
} from "../../points/index.ts";
import { Channel } from "./client/channel.ts";
import { Client } from "./client/client.ts";
import { settingsSchema, type SnmpOptions, targetOf } from "./client/options.ts";
import { walkOrGet } from "./client/walk.ts";
import { SnmpError } from "./errors.ts";
import type { Mibs } from "./mib/mibs.ts";
import type { SnmpType } from "./wire/varbind.ts";
import {
  instanceOf,
  mibsAt,
  Names,
  type Reference,
  referenceTo,
  type SnmpValue,
  type SnmpVariable,
  typedValue,
} from "./variables.ts";

const REQUESTS = { name: "pollwright_snmp_requests_total", help: "SNMP requests, by outcome." };
const IGNORED = {
  name: "pollwright_snmp_ignored_replies_total",
  help: "Datagrams that were late, malformed or not authentic.",
};
const MALFORMED = {
  name: "pollwright_snmp_malformed_values_total",
  help: "Values that could not be decoded.",
};

export interface SnmpSetting {
  oid: string;
  /** As on the wire, or the name of one of the object's numbers. */
  value: SnmpValue;
  /** Default: the MIB's, or else `"Integer"` for a number and `"OctetString"` for text or bytes. */
  type?: SnmpType | undefined;
}

/** An OID is numbers or a name. Values are named by the module of a name that is asked for. */
export interface SnmpHandle {
  /** What the device lacks has the value `null`. */
  get(oid: string): Promise<SnmpVariable>;
  get(oids: readonly string[]): Promise<SnmpVariable[]>;
  /** All that is below an OID, or an error. */
  walk(oid: string): Promise<SnmpVariable[]>;
  /** One request, which is never sent again. The device sets all the values or none. */
  set(...settings: SnmpSetting[]): Promise<void>;
}

/** Jobs of one endpoint share its channel, and those with the same settings share what a client has learned. */
interface Shared {
  readonly channel: Channel;
  readonly clients: Map<string, Client>;
}

/** A device, for a job's `use`. */
export function snmp(endpoint: string, options: SnmpOptions = {}): Resource<SnmpHandle> {
  return checkedResource("snmp", () => deviceResource(endpoint, options));
}

/** Throws a `ConfigError`. */
export function deviceResource(endpoint: string, options: SnmpOptions): Resource<Device, Shared> {
  const settings = parseOptions(settingsSchema, options);
  const { anySource } = settings;
  const target = targetOf(endpoint, anySource ? "open" : "shared");
  const clientKey = JSON.stringify(settings);
  const mibs = mibsAt(options.mibs);
  return {
    kind: "snmp",
    key: target.name,
    settings: { ...target.settings, anySource },
    exclusive: false,
    reusable: true,
    open({ reactor, metrics }) {
      const labels = { endpoint: target.name };
      const counters = {
        answered: metrics.counter(REQUESTS, { ...labels, outcome: "answered" }),
        timeout: metrics.counter(REQUESTS, { ...labels, outcome: "timeout" }),
        ignored: metrics.counter(IGNORED, labels),
        malformed: metrics.counter(MALFORMED, labels),
      };
      return { channel: new Channel(reactor, target, (event) => counters[event].inc()), clients: new Map() };
    },
    bind({ channel, clients }, run) {
      const client = clients.get(clientKey) ?? new Client(channel, settings);
      clients.set(clientKey, client);
      return new Device(client, run, mibs);
    },
    close: ({ channel }) => channel.close(),
  };
}

const namesByModule = new WeakMap<object, Names>();
const NO_NAMES = new Names([]);

export class Device implements SnmpHandle {
  readonly #client: Client;

  constructor(
    client: Client,
    private readonly run: RunScope,
    private readonly mibs: Mibs,
  ) {
    this.#client = client;
  }

  /** The client is kept out of sight, since a job that logs its handle must not print a password. */
  static partsOf(device: Device): [Client, RunScope] {
    return [device.#client, device.run];
  }

  get(oid: string): Promise<SnmpVariable>;
  get(oids: readonly string[]): Promise<SnmpVariable[]>;
  async get(oids: string | readonly string[]): Promise<unknown> {
    const references = [oids].flat().map((oid) => this.#find(oid));
    const variables = (await this.#client.get(references.map(instanceOf), this.run)).map((result, at) => {
      if (result instanceof SnmpError) throw result;
      return this.#namesFor(references[at] as Reference).describe(result);
    });
    return typeof oids === "string" ? variables[0] : variables;
  }

  async walk(oid: string): Promise<SnmpVariable[]> {
    const reference = this.#find(oid);
    const { varbinds, error } = await walkOrGet(this.#client, reference.oid, this.run);
    if (error) throw error;
    return varbinds.map((varbind) => this.#namesFor(reference).describe(varbind));
  }

  async set(...settings: SnmpSetting[]): Promise<void> {
    const varbinds = settings.map(({ oid, value, type }) => {
      const reference = this.#find(oid);
      try {
        return { oid: instanceOf(reference), ...typedValue(value, type, reference.object?.syntax()) };
      } catch (error) {
        throw new ConfigError(`${oid}: ${messageOf(error)}`);
      }
    });
    await this.#client.set(varbinds, this.run);
  }

  #find(oid: string): Reference {
    throwIfEnded(this.run);
    return referenceTo(oid, this.mibs);
  }

  #namesFor({ object }: Reference): Names {
    if (!object) return NO_NAMES;
    const names = namesByModule.get(object.module) ?? new Names(this.mibs.objectsOf(object.module));
    namesByModule.set(object.module, names);
    return names;
  }
}
