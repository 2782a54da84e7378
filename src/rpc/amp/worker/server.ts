import type { Logger } from "../../../base/logger.ts";
import type { ServerEndpoint } from "../../../net/endpoint.ts";
import type { Address, Wire } from "../../../net/network.ts";
import { Access } from "../../access.ts";
import type { Dispatcher } from "../../dispatch/dispatcher.ts";
import { Session } from "./session.ts";

const MOST_CONNECTIONS = 1024;
const MOST_STRANGERS = 256;

export interface AmpServerOptions {
  readonly dispatcher: Dispatcher;
  readonly token: string | undefined;
  readonly log: Logger;
}

export interface AmpServer {
  readonly address: Address;
  /** Call it once the dispatcher has no calls left. Their answers still reach the callers. */
  close(): Promise<void>;
}

/** Serves `Login` and `Call`. */
export async function serveAmp(
  endpoint: ServerEndpoint,
  { dispatcher, token, log }: AmpServerOptions,
): Promise<AmpServer> {
  const { clock } = endpoint.reactor;
  const sessions = new Set<Session>();
  /** Those that have not logged in, oldest first. */
  const strangers = new Set<Session>();
  let access = new Access(token, endpoint.target.address);

  const accept = (wire: Wire): void => {
    const session = new Session(wire, { clock, log, access, dispatcher }, () => strangers.delete(session));
    // The oldest stranger makes room, so that holding connections open cannot lock callers out.
    const [oldest] = strangers;
    if (oldest && (strangers.size >= MOST_STRANGERS || sessions.size >= MOST_CONNECTIONS)) {
      forget(oldest);
      oldest.drop("too many have not logged in");
    }
    if (sessions.size >= MOST_CONNECTIONS) return session.drop(`${MOST_CONNECTIONS} are open already`);
    sessions.add(session);
    if (!session.mayCall) strangers.add(session);
    void session.closed.then(() => forget(session));
  };
  const forget = (session: Session): void => {
    sessions.delete(session);
    strangers.delete(session);
  };

  const port = await endpoint.accept(accept);
  // Only now has a host's name become the address that it is bound to.
  access = new Access(token, port.getHost());
  return {
    address: port.getHost(),
    async close() {
      await port.stopListening();
      // A reply that the dispatcher has just given is a few promises away from its connection.
      await new Promise((resolve) => setImmediate(resolve));
      for (const session of sessions) session.close();
      await Promise.all([...sessions].map(({ closed }) => closed));
    },
  };
}
