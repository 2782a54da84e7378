import type { Wire } from "../../net/network.ts";
import { type Abortable, abortableWait } from "../../time/abort.ts";
import { clientOn } from "../client/undici.ts";
import { HttpError } from "../errors.ts";

/** Asks the proxy at the end of this wire to make it a connection to `authority`, which is HOST:PORT. */
export async function openTunnel(
  wire: Wire,
  authority: string,
  headers: Record<string, string | undefined>,
  signal: Abortable,
): Promise<void> {
  try {
    const status = await abortableWait<number>(signal, (resolve, reject) => {
      clientOn(wire.stream.on("error", reject)).dispatch(
        { method: "CONNECT", path: authority, headers: { host: authority, ...headers } },
        {
          onRequestStart() {},
          onRequestUpgrade: (_, answered) => resolve(answered),
          onResponseError: (_, { message }) =>
            reject(new HttpError(`the proxy opened no tunnel: ${message}`)),
        },
      );
    });
    if (status < 200 || status > 299)
      throw new HttpError(`the proxy refused the tunnel with status ${status}`);
  } catch (error) {
    wire.stream.destroy();
    throw error;
  }
}
