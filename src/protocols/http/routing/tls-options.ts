import * as z from "zod";
import { fileOption, optionsSchema } from "../../../base/options.ts";
import { TLS_VERSIONS, type TlsVersion } from "../../../net/system/tls-client.ts";

/** The names are those of a `tls:` endpoint. Files are paths or `file:` URLs. */
export interface HttpTlsOptions {
  /** A file or a folder of the certificates to trust, in place of Node's own. */
  trustRoots?: string | URL | undefined;
  /** The file of the client's certificate, followed by its chain. */
  certificate?: string | URL | undefined;
  /** The file of its key. Default: the same file. */
  privateKey?: string | URL | undefined;
  /** The name that the server's certificate must bear, when it is not the URL's host. */
  hostname?: string | undefined;
  /** `false` takes any certificate: the connection is encrypted, but the server's identity is not checked. */
  verify?: boolean | undefined;
  /** The oldest version to accept. Default `"TLSv1.2"`. An older one also allows the weak ciphers of its time. */
  minVersion?: TlsVersion | undefined;
}

const file = fileOption.optional();

export const tlsOptions = optionsSchema({
  trustRoots: file,
  certificate: file,
  privateKey: file,
  hostname: z.string().min(1).optional(),
  verify: z.boolean().optional(),
  minVersion: z.enum(TLS_VERSIONS).optional(),
}).refine(
  ({ certificate, privateKey }) => certificate || !privateKey,
  "privateKey needs a certificate as well",
);
