import tls from "node:tls";
import { domainToASCII } from "node:url";
import { codeOf } from "../../base/errors.ts";
import { abortableWait } from "../../time/abort.ts";
import type { Wire } from "../network.ts";
import { ipFamily } from "./sockets.ts";

/** Certificates and keys are PEM text. */
export interface SecureWireOptions {
  /** The name or address that the certificate must bear. */
  host: string;
  /** In place of `host`. */
  servername?: string | undefined;
  verify?: boolean | undefined;
  ca?: tls.SecureContextOptions["ca"];
  cert?: string | Buffer | undefined;
  key?: string | Buffer | undefined;
}

/** Shakes hands over an open wire, which is closed if that fails. */
export async function secureWire(wire: Wire, options: SecureWireOptions, signal: AbortSignal): Promise<Wire> {
  const { ca, cert, key, verify = true } = options;
  const host = options.servername ?? options.host;
  const name = ipFamily(host) === 0 ? { servername: domainToASCII(host) || host } : { host };
  try {
    return await abortableWait(signal, (resolve, reject) => {
      const stream = tls.connect({ socket: wire.stream, ...name, ca, cert, key, rejectUnauthorized: verify });
      stream.on("error", (error: Error) => reject(explain(error)));
      stream.once("secureConnect", () => resolve({ stream, peer: wire.peer, host: wire.host }));
      return () => stream.destroy();
    });
  } catch (error) {
    wire.stream.destroy();
    throw error;
  }
}

/** OpenSSL's own message names its source files rather than the fix. */
function explain(error: Error): Error {
  const code = codeOf(error) ?? "";
  if (code === "ERR_SSL_WRONG_VERSION_NUMBER") error.message = "the peer does not speak TLS on this port";
  if (/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(code)) {
    error.message += ": add the certificate of its authority to the trust roots";
  }
  return error;
}
