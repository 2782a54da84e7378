import { codeOf, messageOf, PollwrightError } from "../../base/errors.ts";
import { hideSecrets } from "../../base/secrets/hide.ts";
import { printable } from "../../base/text.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import { withTimeout } from "../../time/deadline.ts";
import { inSlices } from "../../time/slices.ts";
import type { SenderContext } from "../output.ts";
import { perSeries, type QueuedSeries, type Rows } from "../queue/rows.ts";
import { type Blame, type Exception, NotStoredError, Refusal, type Sender } from "../sending/sender.ts";
import { Connection } from "./connection.ts";
import {
  CREATE,
  FIND_OTHERS,
  INSERT,
  READ_VERSION,
  SampleArrays,
  SCHEMA_VERSION,
  seriesId,
} from "./schema.ts";
import type { Server } from "./server.ts";

const MOST_KNOWN_SERIES = 1_000_000;
const ROWS_PER_STEP = 64;
const LONGEST_QUOTE = 300;
/** By SQLSTATE. */
const ADVICE: Readonly<Record<string, string>> = {
  "28P01": "check the user name and the password",
  "28000": "check the user name, and the server's pg_hba.conf",
  "3D000": "make it with createdb, or correct the URL",
  "3F000": "grant this user CREATE on a schema in its search_path",
  "42501":
    "grant this user CREATE on the schema at first, and then SELECT and INSERT on the pollwright_ tables",
  "42P07": "choose another schema, as with ?options=-csearch_path%3Dplant",
  "25006": "name the primary server in the URL",
};

/** A batch is one statement, which passes over the rows that are stored. So it can be repeated after any fault. */
export class PostgresSender implements Sender {
  readonly batchSize = 10_000;
  readonly #describe: (series: QueuedSeries) => { id: bigint; json: string };
  #connection: Connection | undefined;

  constructor(
    private readonly server: Server,
    private readonly timeout: number,
    private readonly context: SenderContext,
  ) {
    this.#describe = perSeries((series) => {
      const labels = { ...context.labelsOf(series) };
      if (labels.job_name === series.jobName) delete labels.job_name;
      const row = { job: series.jobName, name: series.name, labels, unit: series.unit ?? null };
      const id = seriesId(row);
      return { id, json: JSON.stringify({ id: String(id), ...row }) };
    });
  }

  /** It asks the server even if all rows are withdrawals, since a success is taken for proof that it takes rows. */
  async send(rows: Rows, signal: AbortSignal): Promise<Exception[]> {
    const work = async (limited: AbortSignal): Promise<Exception[]> => {
      const connection = this.#connection?.isOpen ? this.#connection : await this.#connect(limited);
      return this.#store(connection, rows, limited).catch((error: unknown) => {
        throw this.#explain(error, blameFor(error));
      });
    };
    try {
      return await withTimeout(this.context.reactor.clock, this.timeout, work, {
        signal,
        what: this.server.name,
      });
    } catch (error) {
      // The next connection may reach a new primary, and makes tables that were dropped.
      if (!(error instanceof Refusal)) await this.close();
      throw error;
    }
  }

  close(): Promise<void> {
    this.#connection?.close();
    return Promise.resolve();
  }

  async #connect(signal: AbortSignal): Promise<Connection> {
    const { server, context } = this;
    const { stream } = await new ClientEndpoint(context.reactor, server.target).open({ signal });
    const password = (): string => {
      const known = server.password || context.env.PGPASSWORD;
      if (known) return known;
      throw new PollwrightError("it asks for a password: give one in auth, or in the URL");
    };
    const connection = (this.#connection = new Connection(stream, { ...server.login, password }));
    try {
      await connection.client.connect();
      // Or the statements that we have given up on would pile up behind a lock.
      await connection.client.query(
        `set statement_timeout = ${Math.ceil(Math.min(2 * this.timeout, 1e9))}; ${CREATE}`,
      );
      checkVersion((await connection.client.query<{ version: unknown }>(READ_VERSION)).rows[0]?.version);
      return connection;
    } catch (error) {
      throw new NotStoredError(this.#explain(error).message);
    }
  }

  async #store(connection: Connection, rows: Rows, signal: AbortSignal): Promise<Exception[]> {
    const { client, series: known } = connection;
    if (known.size > MOST_KNOWN_SERIES) known.clear();
    const sent = [...rows.values.keys()].filter((row) => !Number.isNaN(rows.values[row]));
    const [samples, series] = [new SampleArrays(sent.length), new Map<bigint, string>()];
    await inSlices(this.context.reactor.clock, this.#encode(rows, sent, samples, series), { signal });
    const fresh = [...series].filter(([id]) => !known.has(id)).map(([, json]) => json);
    const { rows: answer } = await client.query<Record<string, number>>(INSERT, [
      ...samples.arrays,
      `[${fresh.join()}]`,
    ]);
    const { version, added, known: found = 0 } = answer[0] ?? {};
    checkVersion(version);
    if (found + fresh.length < series.size) {
      // Somebody has deleted series, without which the view does not show their samples.
      known.clear();
      return this.#store(connection, rows, signal);
    }
    for (const id of series.keys()) known.add(id);
    if (added === sent.length) return [];
    const others = await client.query<{ row: number }>(FIND_OTHERS, [...samples.arrays]);
    const refused = others.rows.map(({ row }) => sent[row] as number);
    const why = "PostgreSQL already has another value for that series and time";
    return refused.length > 0 ? [{ rows: refused, outcome: "refused", why }] : [];
  }

  *#encode(rows: Rows, sent: number[], samples: SampleArrays, series: Map<bigint, string>): Generator<void> {
    for (const row of sent) {
      const { id, json } = this.#describe(rows.series[row] as QueuedSeries);
      series.set(id, json);
      samples.push(id, rows.times[row] as number, rows.values[row] as number);
      if (row % ROWS_PER_STEP === 0) yield;
    }
  }

  #explain(error: unknown, blame?: Blame): Error {
    const advice = ADVICE[codeOf(error) ?? ""];
    const words = printable(hideSecrets(messageOf(error)).slice(0, LONGEST_QUOTE));
    const message = `${this.server.name}: ${words}${advice ? `: ${advice}` : ""}`;
    return blame ? new Refusal(message, blame) : new PollwrightError(message);
  }
}

function checkVersion(version: unknown): void {
  if (version === SCHEMA_VERSION) return;
  throw new PollwrightError(
    `its tables have version ${String(version)}, and this Pollwright writes version ${SCHEMA_VERSION}: upgrade it, or choose another database`,
  );
}

function blameFor(error: unknown): Blame | undefined {
  const code = codeOf(error) ?? "";
  if (code.startsWith("22")) return "rows";
  // A user's check may refuse one row, or all. A missing partition has its code, and names no constraint.
  if (code === "23514") return (error as { constraint?: string }).constraint ? "unknown" : undefined;
  // A trigger or a foreign key may pass a repeat, which inserts nothing, and refuse every new row.
  return code === "P0001" || code.startsWith("23") ? "receiver" : undefined;
}
