import { isIP } from "node:net";
import { connect } from "node:tls";
import type { Wire } from "../../net/network.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";

export interface TlsSettings {
  ca?: string | Buffer | undefined;
  cert?: string | Buffer | undefined;
  key?: string | Buffer | undefined;
  servername?: string | undefined;
  verify?: boolean | undefined;
}

export function startTls(wire: Wire, host: string, settings: TlsSettings, signal: Abortable): Promise<Wire> {
  const { ca, cert, key, servername = host, verify = true } = settings;
  return abortableWait<Wire>(signal, (resolve, reject) => {
    const name = isIP(servername) ? {} : { servername };
    const stream = connect({
      socket: wire.stream,
      host: servername,
      ...name,
      ca,
      cert,
      key,
      rejectUnauthorized: verify,
    });
    stream.on("error", reject).once("secureConnect", () => resolve({ ...wire, stream }));
  }).catch((error: unknown) => {
    wire.stream.destroy();
    throw error;
  });
}
