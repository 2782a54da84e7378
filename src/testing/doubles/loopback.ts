import type { Address } from "../../net/network.ts";
import type { Protocol } from "../../net/protocol.ts";
import { attachProtocol } from "../../net/stream-transport.ts";
import type { Clock } from "../../time/clock.ts";
import { SystemClock } from "../../time/system-clock.ts";
import { MemoryStream } from "../network/memory-stream.ts";

const LOOPBACK: Address = { type: "other", name: "loopback" };

/** Connects two protocols in memory. Once both have lost the connection, it resolves with the reason of each. */
export async function loopback(
  server: Protocol,
  client: Protocol,
  { clock = new SystemClock() }: { clock?: Clock } = {},
): Promise<{ server: Error; client: Error }> {
  const [clientEnd, serverEnd] = MemoryStream.pair(clock);
  const run = (protocol: Protocol, stream: MemoryStream): Promise<Error> => {
    const { transport } = attachProtocol({ stream, peer: LOOPBACK, host: LOOPBACK }, protocol, clock);
    return new Promise((resolve) => transport.onClose(resolve));
  };
  const reasons = await Promise.all([run(server, serverEnd), run(client, clientEnd)]);
  return { server: reasons[0], client: reasons[1] };
}
