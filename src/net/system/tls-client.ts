import { constants, createHash } from "node:crypto";
import tls from "node:tls";
import { domainToASCII } from "node:url";
import { codeOf } from "../../base/errors.ts";
import { abortableWait } from "../../time/abort.ts";
import type { Wire } from "../network.ts";
import { readIdentity, readTrustRoots } from "./certificates.ts";
import { ipFamily } from "./sockets.ts";

export const TLS_VERSIONS = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;
export type TlsVersion = (typeof TLS_VERSIONS)[number];

/** OpenSSL 3 refuses the ciphers and handshakes that go with versions before 1.2, unless it is told not to. */
const OLD_DEVICES = { ciphers: "DEFAULT:@SECLEVEL=0", secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT };
const TOO_OLD =
  /unsupported protocol|alert protocol version|legacy renegotiation|key too small|legacy sigalg/;

/** Certificates and keys are PEM text. */
export interface SecureWireOptions {
  /** The name or address that the certificate must bear. */
  host: string;
  /** In place of `host`. */
  servername?: string | undefined;
  verify?: boolean | undefined;
  minVersion?: TlsVersion | undefined;
  /** Where the user gives `ca`, for errors. Default `trustRoots`. */
  caOption?: string | undefined;
  ca?: tls.SecureContextOptions["ca"];
  cert?: string | Buffer | undefined;
  key?: string | Buffer | undefined;
}

/** A client's TLS options, with absolute paths. */
export interface ClientTlsFiles extends Pick<SecureWireOptions, "verify" | "minVersion"> {
  hostname?: string | undefined;
  trustRoots?: string | undefined;
  certificate?: string | undefined;
  privateKey?: string | undefined;
}

/** Call it for each connection, so that a renewed certificate needs no restart. */
export async function readTls(options: ClientTlsFiles): Promise<Omit<SecureWireOptions, "host">> {
  const { trustRoots, certificate, privateKey, hostname, verify, minVersion } = options;
  return {
    ca: trustRoots && (await readTrustRoots(trustRoots)),
    ...(certificate && (await readIdentity(certificate, privateKey))),
    servername: hostname,
    verify,
    minVersion,
  };
}

/** A resumed session skips the certificates, so it is kept under all the options with which they were checked. */
export type TlsSessions = Map<string, Buffer>;
const MOST_SESSIONS = 100;

/** Makes the TLS handshake over an open wire, which is closed if that fails. */
export async function secureWire(
  wire: Wire,
  options: SecureWireOptions,
  signal: AbortSignal,
  sessions?: TlsSessions,
): Promise<Wire> {
  const sessionKey = sessions ? createHash("sha256").update(JSON.stringify(options)).digest("hex") : "";
  const { ca, cert, key, verify = true, minVersion } = options;
  const versions = { minVersion, ...((minVersion === "TLSv1" || minVersion === "TLSv1.1") && OLD_DEVICES) };
  const host = options.servername ?? options.host;
  const name = ipFamily(host) === 0 ? { servername: domainToASCII(host) || host } : { host };
  try {
    return await abortableWait(signal, (resolve, reject) => {
      const stream = tls.connect({
        socket: wire.stream,
        ...name,
        ...versions,
        ca,
        cert,
        key,
        rejectUnauthorized: verify,
        session: sessions?.get(sessionKey),
      });
      stream.on("session", (session: Buffer) => {
        if (sessions?.size === MOST_SESSIONS) sessions.clear();
        sessions?.set(sessionKey, session);
      });
      stream.on("error", (error: Error) => reject(explain(error, options)));
      stream.once("secureConnect", () => resolve({ stream, peer: wire.peer, host: wire.host }));
      return () => stream.destroy();
    });
  } catch (error) {
    sessions?.delete(sessionKey);
    wire.stream.destroy();
    throw error;
  }
}

/** OpenSSL's own message names its source files rather than the fix. */
function explain(error: Error, { ca, caOption = "trustRoots", minVersion }: SecureWireOptions): Error {
  const code = codeOf(error) ?? "";
  const tooOld = TOO_OLD.exec(error.message)?.[0];
  if (code === "ERR_SSL_WRONG_VERSION_NUMBER") error.message = "the peer does not speak TLS on this port";
  else if (tooOld && minVersion !== "TLSv1") {
    error.message =
      `the peer offers only an old version of TLS, such as TLS 1.0, or its weak ciphers (${tooOld}): ` +
      'update its firmware, or set the TLS option minVersion to "TLSv1"';
  } else if (code === "UNABLE_TO_GET_ISSUER_CERT" && ca) {
    error.message = `${caOption} has an intermediate certificate of the peer's chain, but not the root that signed it: add the root certificate to ${caOption}`;
  } else if (/SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)/.test(code)) {
    error.message += `: add the certificate of its authority to the trust roots (${caOption})`;
  }
  return error;
}
