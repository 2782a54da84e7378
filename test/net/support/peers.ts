import { join } from "node:path";
import {
  clientFromString,
  createReactor,
  Protocol,
  quoteStringArgument,
  serverFromString,
} from "pollwright/reactor";
import { formatAddress } from "../../../src/net/network.ts";
import { ROOT } from "../../support/processes.ts";

export const TLS_FOLDER = join(ROOT, "test/fixtures/tls");

/** A test certificate or key, as an argument of an endpoint string. */
export const pem = (name) => quoteStringArgument(join(TLS_FOLDER, name));

export const tlsServer = (name = "server") =>
  `ssl:0:interface=127.0.0.1:privateKey=${pem(`${name}.key`)}:certKey=${pem(`${name}.pem`)}`;

/** A protocol that notes all that happens to it. */
export class Recorder extends Protocol {
  chunks = [];
  length = 0;
  reasons = [];
  lost = new Promise((resolve) => (this.onLost = resolve));

  get text() {
    return Buffer.concat(this.chunks).toString();
  }

  dataReceived(data) {
    this.chunks.push(data);
    this.length += data.length;
    this.onData?.();
  }

  connectionLost(reason) {
    this.reasons.push(reason);
    this.onLost(reason);
  }

  /** Resolves once this many bytes have come in all. */
  received(length) {
    return new Promise((resolve) => {
      this.onData = () => this.length >= length && resolve(this.text);
      this.onData();
    });
  }
}

export class Echo extends Protocol {
  dataReceived(data) {
    this.transport.write(data);
  }
}

/** Listens until the test ends. */
export async function listen(t, description, factory = () => new Echo(), reactor = createReactor()) {
  const port = await serverFromString(reactor, description).listen(factory);
  t.teardown(() => port.stopListening());
  return { ...port, endpoint: formatAddress(port.getHost()), number: port.getHost().port };
}

/** A `Recorder` that is connected until the test ends. */
export async function connect(t, description, reactor = createReactor()) {
  const client = await clientFromString(reactor, description).connect(() => new Recorder());
  t.teardown(() => client.transport.abortConnection());
  return client;
}

/** What an echo server at this endpoint makes of "ping". */
export async function ping(t, description, reactor) {
  const client = await connect(t, description, reactor);
  client.transport.write("ping");
  return Promise.race([client.received(4), client.lost.then((reason) => Promise.reject(reason))]);
}

/** Collects the process's warnings instead of printing them. For serial tests. */
export function catchWarnings(t) {
  const warnings = [];
  const { emitWarning } = process;
  t.teardown(() => (process.emitWarning = emitWarning));
  process.emitWarning = (warning) => warnings.push(warning);
  return warnings;
}
