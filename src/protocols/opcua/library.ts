// node-opcua-client is optional, so the few parts that we use are declared here, and Pollwright compiles without it.
import { createRequire } from "node:module";
import { ConfigError, messageOf } from "../../points/index.ts";
import type { Status } from "./session.ts";

export interface DataValue {
  readonly statusCode: Status;
  readonly value: { readonly dataType: number; readonly arrayType: number; readonly value: unknown };
  readonly sourceTimestamp: Date | null;
}

export interface EndpointDescription {
  readonly securityMode: number;
  readonly securityPolicyUri: string;
  readonly serverCertificate: Buffer;
}

export interface Client {
  connect(url: string): Promise<void>;
  getEndpoints(): Promise<EndpointDescription[]>;
  createSession(user: object): Promise<{ authenticationToken: unknown }>;
  performMessageTransaction(request: object, done: (error: Error | null, response: unknown) => void): void;
  on(event: "close", listener: (error?: Error) => void): void;
  disconnect(): Promise<void>;
}

interface Library extends Record<`${string}Request`, new (fields: object) => object> {
  OPCUAClient: { create(options: object): Client };
  DataType: Record<number, string>;
  setLogLevel(level: number): void;
  crypto_utils: {
    CertificatePurpose: { ForApplication: number };
    pemToPrivateKey(pem: string): Promise<unknown>;
    makePrivateKeyFromPem(pem: string): unknown;
    createSelfSignedCertificate(options: object): Promise<{ cert: string }>;
  };
}

let loaded: Library | undefined;

/** The first call takes about a second, so a job makes it as its file loads, before any schedule starts. */
export function library(): Library {
  try {
    loaded ??= createRequire(import.meta.url)("node-opcua-client") as Library;
  } catch (cause) {
    const isMissing = (cause as { code?: string }).code === "MODULE_NOT_FOUND";
    const why = isMissing ? "" : ` (${messageOf(cause).split("\n", 1)[0]})`;
    throw new ConfigError(
      `OPC UA needs an optional package: run "npm install node-opcua-client@2.182"${why}`,
    );
  }
  // Or it prints to stdout, between the lines of our log.
  loaded.setLogLevel(0);
  return loaded;
}
