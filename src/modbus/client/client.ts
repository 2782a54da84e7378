import { type Logger, silentLogger } from "../../base/logger.ts";
import { ClientService } from "../../net/client-service/client-service.ts";
import { ClientEndpoint } from "../../net/endpoint.ts";
import type { NetworkReactor } from "../../net/network.ts";
import { ModbusHandle } from "./handle.ts";
import { Line } from "./line.ts";
import { type ModbusOptions, parseModbusSettings } from "./options.ts";

export interface ModbusClientOptions extends ModbusOptions {
  /** Where `trace` writes. */
  log?: Logger | undefined;
}

/** The client behind `modbus()`, for use outside a worker. It connects at its first request. */
export class ModbusClient extends ModbusHandle {
  readonly #line: Line;

  constructor(reactor: NetworkReactor, endpoint: string, { log, ...options }: ModbusClientOptions = {}) {
    const settings = parseModbusSettings(endpoint, options);
    const line = new Line(
      {
        reactor,
        log: log ?? silentLogger,
        clientService: (_target, factory, serviceOptions) =>
          new ClientService(new ClientEndpoint(reactor, settings.target), factory, serviceOptions),
      },
      settings,
    );
    super(line, settings.call);
    this.#line = line;
  }

  /** Rejects what is still waiting. Until it is called, the connection keeps the process alive. */
  close(): Promise<void> {
    return this.#line.close();
  }
}
