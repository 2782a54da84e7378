import { messageOf, PollwrightError, TimeoutError } from "../../base/errors.ts";
import { ModbusClient, type ModbusClientOptions } from "../../protocols/modbus/client/client.ts";
import { readExtent } from "../../protocols/modbus/client/handle.ts";
import { isNoAnswer, ModbusExceptionError, ModbusFrameError } from "../../protocols/modbus/errors.ts";
import { identifySunSpec } from "../../protocols/modbus/sunspec/discovery.ts";
import type { Extent } from "../../protocols/modbus/wire/functions.ts";
import {
  decodeIdentification,
  type Identification,
  identificationRequest,
} from "../../protocols/modbus/wire/identification.ts";
import { ConnectError, ConnectionLostError } from "../../net/errors.ts";
import type { NetworkReactor } from "../../net/network.ts";
import { abortableWait } from "../../time/abort.ts";

/** A device that takes one client may need a moment to notice that the last has gone. */
const REDIAL_AFTER = 1000;

export interface FoundUnit {
  readonly unit: number;
  /** The exception code with which it refused the first read, if it did. */
  readonly exception: number | null;
  readonly identification: Identification | null;
  readonly sunspec: NonNullable<Awaited<ReturnType<typeof identifySunSpec>>> | null;
}

/** Asks the unit ids of one endpoint who is there. It only reads. */
export class Scanner {
  /** The first sign of a device that could not be understood, such as a reply with a wrong checksum. */
  clue: string | undefined;
  #client: ModbusClient;
  #hasConnected = false;

  constructor(
    private readonly reactor: NetworkReactor,
    private readonly endpoint: string,
    private readonly options: ModbusClientOptions,
    /** What each unit id is asked for. */
    private readonly probe: Extent,
    private readonly signal: AbortSignal,
  ) {
    this.#client = this.#newClient();
  }

  /** Rejects if the endpoint cannot be reached, or when the signal aborts. */
  async ask(unit: number): Promise<FoundUnit | undefined> {
    const answer = await this.#probe(unit).catch(async (error: unknown) => {
      if (!(error instanceof ConnectError && this.#hasConnected)) throw error;
      await this.#startAfresh();
      await this.reactor.clock.sleep(REDIAL_AFTER, { signal: this.signal });
      return this.#probe(unit);
    });
    this.#hasConnected = true;
    if (!answer) return undefined;
    const identification = await this.#inquire(() => this.#identify(unit));
    const sunspec = await this.#inquire(() => identifySunSpec(this.#client, { unit, signal: this.signal }));
    return { unit, ...answer, identification, sunspec };
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  async #probe(unit: number): Promise<Pick<FoundUnit, "exception"> | undefined> {
    try {
      await readExtent(this.#client, this.probe, { unit, signal: this.signal });
      return { exception: null };
    } catch (error) {
      if (error instanceof ModbusExceptionError)
        return isNoAnswer(error.code) ? undefined : { exception: error.code };
      // The ids and the checksum were right, and only the size was not.
      if (error instanceof ModbusFrameError && !error.cause) return { exception: null };
      if (error instanceof ConnectionLostError) await this.#startAfresh();
      else if (!(error instanceof TimeoutError || error instanceof ModbusFrameError)) throw error;
      if (!(error instanceof TimeoutError) || error.message.includes(", only "))
        this.clue ??= messageOf(error);
      return undefined;
    }
  }

  #identify(unit: number): Promise<Identification> {
    return abortableWait(this.signal, (resolve, failed) => {
      const replied = (pdu: Buffer): void => resolve(decodeIdentification(pdu));
      this.#client.submit(identificationRequest, { replied, failed }, unit);
    });
  }

  /** A unit that has answered is found, whatever becomes of further questions. */
  async #inquire<Answer>(question: () => Promise<Answer | undefined>): Promise<Answer | null> {
    try {
      return (await question()) ?? null;
    } catch (error) {
      if (this.signal.aborted || error instanceof ModbusExceptionError) return null;
      if (!(error instanceof PollwrightError)) throw error;
      await this.#startAfresh();
      return null;
    }
  }

  /** Devices ignore or hang up on what they do not know. A client would back off, but here that is to be expected. */
  async #startAfresh(): Promise<void> {
    await this.#client.close();
    this.#client = this.#newClient();
  }

  #newClient(): ModbusClient {
    return new ModbusClient(this.reactor, this.endpoint, { ...this.options, busyRetries: 0 });
  }
}
