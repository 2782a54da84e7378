import type { ListeningPort } from "./network.ts";

export interface DatagramAddress {
  readonly host: string;
  readonly port: number;
}

export interface DatagramPort extends Pick<ListeningPort, "stopListening"> {
  getHost(): DatagramAddress;
  /** Sends one datagram. Like the network, it drops what it cannot send. */
  write(data: Uint8Array | string, to: DatagramAddress): void;
}

/** What speaks over a UDP socket. */
export interface DatagramProtocol {
  datagramReceived(data: Buffer, from: DatagramAddress, port: DatagramPort): void;
  /** A datagram could not be sent or received. The port stays open. */
  errorReceived?(error: Error): void;
}
