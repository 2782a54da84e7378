import { messageOf, PollwrightError } from "../../../base/errors.ts";
import type { Address, Wire } from "../../network.ts";
import type { SerialSettings } from "../settings.ts";
import { type OpenPort, PortStream } from "./port-stream.ts";

export async function openSerialPort(
  path: string,
  settings: SerialSettings,
  signal?: AbortSignal,
): Promise<Wire> {
  const { baudRate, dataBits, parity, stopBits } = settings;
  const binding = await loadBinding();
  const port = await binding.open({ path, baudRate, dataBits, parity, stopBits }).catch((cause: unknown) => {
    throw new PollwrightError(explain(messageOf(cause)), { cause });
  });
  const stream = new PortStream(port, settings);
  if (signal?.aborted) {
    stream.destroy();
    throw signal.reason;
  }
  const address: Address = { type: "other", name: `serial:${path}` };
  return { stream, peer: address, host: address };
}

async function loadBinding(): Promise<{ open(options: object): Promise<OpenPort> }> {
  try {
    return (await import("serialport")).SerialPort.binding;
  } catch (cause) {
    const why = messageOf(cause).split("\n", 1)[0];
    throw new PollwrightError(
      `serial ports need an optional package: run "npm install serialport" (${why})`,
      {
        cause,
      },
    );
  }
}

function explain(message: string): string {
  const plain = message.replace(/^Error:? /, "");
  if (/cannot lock/i.test(plain)) return `another program has the port open (${plain})`;
  if (/permission denied/i.test(plain)) return `${plain}; join the device's group, which is often dialout`;
  return plain;
}
