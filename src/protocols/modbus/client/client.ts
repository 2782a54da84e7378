import { type Logger, silentLogger } from "../../../base/logger.ts";
import { checkedResource, type Resource } from "../../../jobs/resources/resource.ts";
import { ClientService } from "../../../net/client-service/client-service.ts";
import { ClientEndpoint } from "../../../net/endpoint.ts";
import type { NetworkReactor } from "../../../net/network.ts";
import { ModbusHandle } from "./handle.ts";
import { Line } from "./line.ts";
import { type ModbusOptions, parseModbusSettings } from "./options.ts";

/** A Modbus device for a job's `use`. All jobs that name one endpoint share one connection to it. */
export function modbus(endpoint: string, options: ModbusOptions = {}): Resource<ModbusHandle> {
  return checkedResource<ModbusHandle, Line>("modbus", () => {
    const settings = parseModbusSettings(endpoint, options);
    const { request } = settings;
    const { closeAfterPoll } = settings.line;
    return {
      key: settings.target.name,
      settings: settings.line,
      reusable: true,
      files: settings.target.files,
      details: [`unit ${request.unit}, ${settings.line.framing} framing`],
      open(context) {
        const line = new Line(context, settings);
        line.warmUp();
        return line;
      },
      bind(line, run) {
        if (closeAfterPoll) run.onEnd(line.beginPoll());
        return new ModbusHandle(line, request, run);
      },
      close: (line) => line.close(),
    };
  });
}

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
    super(line, settings.request);
    this.#line = line;
  }

  /** Rejects what is still waiting. Until it is called, the connection keeps the process alive. */
  close(): Promise<void> {
    return this.#line.close();
  }
}
