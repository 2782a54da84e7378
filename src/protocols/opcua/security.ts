// Who we are to a server, and whether it is who the user says.
import { createPrivateKey, generateKeyPair, X509Certificate } from "node:crypto";
import { readFile } from "node:fs/promises";
import { hostname } from "node:os";
import { promisify } from "node:util";
import { decodeText, PollwrightError, type ResourceContext } from "../../points/index.ts";
import { type EndpointDescription, library } from "./library.ts";
import type { OpcUaSettings } from "./options.ts";

export type KeepFile = ResourceContext["keepFile"];

export interface Identity {
  /** Of the certificate. */
  readonly path: string;
  /** The library's options. Given these, it keeps no files of its own. */
  readonly options: object;
}

const MODES = { none: 1, sign: 2, encrypt: 3 };
/** The best first. The standard has withdrawn the older ones. */
const POLICIES = ["Aes256_Sha256_RsaPss", "Aes128_Sha256_RsaOaep", "Basic256Sha256"];

let throwaway: Promise<Identity> | undefined;

/** The library wants a certificate even where nothing is signed. */
export function throwawayIdentity(): Promise<Identity> {
  return (throwaway ??= ownIdentity(async (path, make) => ({ path, bytes: await make() })));
}

export async function ownIdentity(keepFile: KeepFile): Promise<Identity> {
  const key = await keepFile("opcua/private-key.pem", makeKey);
  const { path, bytes } = await keepFile("opcua/certificate.der", () => makeCertificate(String(key.bytes)));
  const pair = pairOf(bytes, key.bytes, `${path} and ${key.path}`, "restore or delete both");
  const privateKey = library().crypto_utils.makePrivateKeyFromPem(pair.privateKey);
  const certificateKeyPairProvider = {
    getCertificate: () => pair.certificateData,
    getCertificateChain: () => [pair.certificateData],
    getPrivateKey: () => privateKey,
  };
  return { path, options: { certificateKeyPairProvider } };
}

/** The certificate may be DER or PEM. A PEM file may have been saved in any encoding. */
function pairOf(
  certificate: Buffer,
  key: Buffer,
  files: string,
  fix: string,
): { certificateData: Buffer; privateKey: string } {
  try {
    const text = decodeText(certificate);
    const parsed = new X509Certificate(text.includes("-----BEGIN") ? text : certificate);
    const privateKey = createPrivateKey(decodeText(key));
    if (!parsed.checkPrivateKey(privateKey)) throw new Error("they do not match");
    return {
      certificateData: parsed.raw,
      privateKey: String(privateKey.export({ type: "pkcs8", format: "pem" })),
    };
  } catch (cause) {
    throw new PollwrightError(`${files} are not a certificate and its key: ${fix}`, { cause });
  }
}

async function makeKey(): Promise<Buffer> {
  const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: 2048 });
  return Buffer.from(privateKey.export({ type: "pkcs8", format: "pem" }));
}

async function makeCertificate(key: string): Promise<Buffer> {
  const { crypto_utils: crypto } = library();
  const { cert } = await crypto.createSelfSignedCertificate({
    privateKey: await crypto.pemToPrivateKey(key),
    purpose: crypto.CertificatePurpose.ForApplication,
    subject: "CN=Pollwright",
    applicationUri: `urn:${hostname()}:Pollwright`,
    dns: [hostname()],
    // A PLC's clock is often wrong by years, and so is that of a board that has just started.
    notBefore: new Date("2000-01-01"),
    notAfter: new Date("2049-12-31"),
  });
  return new X509Certificate(cert).raw;
}

/** The library's options for the best of a server's endpoints. Throws unless its certificate is trusted. */
export function chooseEndpoint(
  offered: readonly EndpointDescription[],
  { security, trust }: OpcUaSettings,
): object {
  const policyOf = (each: EndpointDescription): string => each.securityPolicyUri.replace(/.*#/, "");
  const [chosen] = (security === "none" ? ["None"] : POLICIES).flatMap((policy) =>
    offered.filter((each) => each.securityMode === MODES[security] && policyOf(each) === policy),
  );
  if (!chosen) {
    const offers = offered.map(
      (each) => `"${Object.keys(MODES)[each.securityMode - 1]}" with ${policyOf(each)}`,
    );
    throw new PollwrightError(
      `the server does not offer security "${security}" with a current policy: it offers ${[...new Set(offers)].join(", ")}`,
    );
  }
  if (security === "none") return {};
  const { securityMode, securityPolicyUri: securityPolicy } = chosen;
  const { fingerprint256, fingerprint, subject, raw } = new X509Certificate(chosen.serverCertificate);
  if (trust.includes(fingerprint256.replaceAll(":", "")))
    return { securityMode, securityPolicy, serverCertificate: raw };
  throw new PollwrightError(
    `the server's certificate is not trusted (${subject?.replaceAll("\n", ", ")}; SHA-1 thumbprint ${fingerprint}). ` +
      `If it is the one that the server's own settings show, add trust: "${fingerprint256}" to the job, or --trust to the command`,
  );
}

export async function userOf({ auth }: OpcUaSettings): Promise<object> {
  if (!auth) return { type: 0 };
  if ("username" in auth) return { type: 1, userName: auth.username, password: auth.password };
  const [certificate, key] = [await readFile(auth.certificate), await readFile(auth.privateKey)];
  const files = `auth: ${auth.certificate} and ${auth.privateKey}`;
  return { type: 2, ...pairOf(certificate, key, files, "give the key as PEM, with no passphrase") };
}
