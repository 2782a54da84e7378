import { formatAddress } from "../../../net/network.ts";
import { Protocol } from "../../../net/protocol.ts";
import { isUdp } from "../../../net/strings/udp.ts";
import { ModbusFrameError } from "../errors.ts";
import type { Frame, Framing } from "../wire/framing.ts";
import { FRAMINGS, type FramingName, usualFraming } from "../wire/framings.ts";

/** The device's side of a connection: it finds requests, and leaves the answers to `serve`. */
export class ServerProtocol extends Protocol {
  framing: Framing = FRAMINGS.tcp;
  #rest: Buffer = Buffer.alloc(0);
  #datagrams = false;

  constructor(
    private readonly framingName: FramingName | undefined,
    private readonly serve: (request: Frame, connection: ServerProtocol) => void,
    private readonly greet?: (connection: ServerProtocol) => void,
  ) {
    super();
  }

  override connectionMade(): void {
    const endpoint = formatAddress(this.transport.getHost());
    this.framing = FRAMINGS[this.framingName ?? usualFraming(endpoint)];
    this.#datagrams = isUdp(endpoint);
    // A client that does not read its replies is not read from either.
    this.transport.registerProducer(this.transport, true);
    this.greet?.(this);
  }

  override dataReceived(data: Buffer): void {
    const bytes = this.#rest.length > 0 ? Buffer.concat([this.#rest, data]) : data;
    let at = 0;
    while (at < bytes.length && !this.transport.disconnecting) {
      const scanned = this.framing.scanRequest(bytes, at);
      if (!scanned) break;
      at += scanned.size;
      if (scanned.kind === "frame") this.serve(scanned, this);
      // A search for the next header, with no checksum to confirm it, could find a write that nobody sent.
      else if (this.framing.hasIds) throw new ModbusFrameError("the client does not speak Modbus TCP");
    }
    if (!this.#datagrams) this.#rest = Buffer.from(bytes.subarray(at));
  }
}
