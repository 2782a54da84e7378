import { checkedResource, type Resource } from "../../jobs/resources/resource.ts";
import { ModbusHandle } from "./handle.ts";
import { Line } from "./line.ts";
import { type ModbusOptions, parseModbusSettings } from "./options.ts";

/** A Modbus device for a job's `use`. All jobs that name one endpoint share one connection to it. */
export function modbus(endpoint: string, options: ModbusOptions = {}): Resource<ModbusHandle> {
  return checkedResource<ModbusHandle, Line>("modbus", () => {
    const settings = parseModbusSettings(endpoint, options);
    const {
      call,
      line: { closeAfterPoll },
    } = settings;
    return {
      key: settings.target.name,
      settings: settings.line,
      files: settings.target.files,
      details: [`unit ${settings.call.unit}, ${settings.line.framing} framing`],
      open(context) {
        const line = new Line(context, settings);
        line.warmUp();
        return line;
      },
      bind(line, run) {
        if (closeAfterPoll) run.onEnd(line.beginPoll());
        return new ModbusHandle(line, call, run);
      },
      close: (line) => line.close(),
    };
  });
}
