import { Duplex } from "node:stream";
import { messageOf, PollwrightError } from "../../points/index.ts";
import { type ClientTarget, untilAborted, type Wire } from "../../reactor/index.ts";
import { LibrarySession } from "./library-session.ts";
import { type Client, library } from "./library.ts";
import type { OpcUaSettings } from "./options.ts";
import { chooseEndpoint, type KeepFile, ownIdentity, throwawayIdentity, userOf } from "./security.ts";
import type { SessionAddress } from "./session.ts";

/** How long a server keeps the session of a worker that has vanished. */
export const SESSION_TIMEOUT = 30_000;

/** To dial it is to open a session. A fake network does not dial, so a test never reaches the library's sockets. */
export function opcUaTarget(settings: OpcUaSettings, keepFile: KeepFile): ClientTarget {
  return {
    name: settings.endpoint,
    timeout: 3 * settings.requestTimeout,
    dial: ({ signal }) => dial(settings, keepFile, signal),
  };
}

async function dial(settings: OpcUaSettings, keepFile: KeepFile, signal: AbortSignal): Promise<Wire> {
  const isSecure = settings.security !== "none";
  const identity = await (isSecure ? ownIdentity(keepFile) : throwawayIdentity());
  const user = await userOf(settings);
  const scout = newClient(settings, identity.options);
  const offered = await orDisconnect(scout, signal, "", () =>
    scout.connect(settings.url).then(() => scout.getEndpoints()),
  );
  await scout.disconnect();
  const client = newClient(settings, { ...identity.options, ...chooseEndpoint(offered, settings) });
  const advice = `: check auth${isSecure ? `, and that the server trusts ${identity.path}` : ""}`;
  const { authenticationToken } = await orDisconnect(client, signal, advice, async () => {
    await client.connect(settings.url);
    signal.throwIfAborted();
    return client.createSession(user);
  });

  // It closes the session too, which frees one of the few that a PLC has.
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= client.disconnect().catch(() => {}));
  const stream = new Duplex({
    read() {},
    final: (done) => void close().then(() => done()),
    destroy: (error, done) => (void close(), done(error)),
  });
  const broken = (error: Error): void => void (closed ?? stream.destroy(error));
  client.on("close", () => broken(new PollwrightError("the server hung up")));
  const session = new LibrarySession(client, authenticationToken, broken);
  const peer: SessionAddress = { type: "other", name: settings.url, session };
  return { stream, peer, host: { type: "other", name: "opcua" } };
}

function newClient({ requestTimeout }: OpcUaSettings, options: object): Client {
  return library().OPCUAClient.create({
    ...options,
    applicationName: "Pollwright",
    clientName: "Pollwright",
    connectionStrategy: { maxRetry: 0 },
    // A server behind NAT, or with several names, lists itself under another.
    endpointMustExist: false,
    requestedSessionTimeout: SESSION_TIMEOUT,
    defaultTransactionTimeout: 2 * requestTimeout,
  });
}

/** The library cannot be interrupted, so a client that is given up is disconnected once its step has ended. */
async function orDisconnect<Value>(
  client: Client,
  signal: AbortSignal,
  advice: string,
  step: () => Promise<Value>,
): Promise<Value> {
  signal.throwIfAborted();
  const work = step();
  try {
    return await untilAborted(work, signal);
  } catch (cause) {
    void work
      .catch(() => {})
      .then(() => client.disconnect())
      .catch(() => {});
    // Its messages run to several lines, and the last has the cause.
    const why = messageOf(cause)
      .trim()
      .split("\n")
      .at(-1)
      ?.replace(/^Err = \((.*)\)$/, "$1")
      .trim();
    throw new PollwrightError(`${why}${advice}`, { cause });
  }
}
