import type { EventEmitter } from "node:events";
import type { Duplex } from "node:stream";
import { codeOf, ConfigError } from "../../base/errors.ts";
import { loadPackage } from "../../base/load-package.ts";

/** The part of `pg.Client` that is used. Its own types would be one more package for users to install. */
interface Client extends EventEmitter {
  connect(): Promise<unknown>;
  query<Row>(text: string, values?: unknown[]): Promise<{ rows: Row[] }>;
  end(): Promise<void>;
}
interface Pg {
  Client: new (settings: object) => Client;
}

const ignore = (): void => {};

export function loadPg(): Pg {
  try {
    return loadPackage<Pg>("pg");
  } catch (error) {
    if (codeOf(error) !== "MODULE_NOT_FOUND") throw error;
    throw new ConfigError('postgres() needs an optional package: run "npm install pg"');
  }
}

/** A `pg.Client` on a stream of ours that is already open, so that it runs on the fake network too. */
export class Connection {
  readonly client: Client;
  /** The ids of the series that this database is known to have. */
  readonly series = new Set<bigint>();

  constructor(
    private readonly stream: Duplex,
    login: object,
  ) {
    const connect = (): void => queueMicrotask(() => stream.emit("connect"));
    // `pg` takes it for a socket that is yet to connect.
    Object.assign(stream, { connect }, "setNoDelay" in stream || { setNoDelay: ignore });
    stream.on("end", () => stream.destroy());
    this.client = new (loadPg().Client)({ ...login, stream, ssl: false, sslnegotiation: "postgres" });
    this.client.on("error", () => stream.destroy());
  }

  get isOpen(): boolean {
    return !this.stream.destroyed;
  }

  /** It says goodbye, and waits for no answer. A query that is under way rejects. */
  close(): void {
    if (this.isOpen) this.client.end().catch(ignore);
    this.stream.destroy();
  }
}
