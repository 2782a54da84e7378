import { AmpProtocol } from "pollwright/rpc";
import { clientFromString, Protocol } from "pollwright/reactor";
import { MemoryReactor } from "pollwright/testing";
import { BoxParser } from "../../../src/rpc/amp/wire/box-parser.ts";
import { encodeBox } from "../../../src/rpc/amp/wire/box.ts";
import { recordingLogger } from "../../../src/testing/recording-logger.ts";

export const PEER = "tcp:127.0.0.1:7000";

export const box = (fields) => encodeBox(Object.entries(fields).flat());

/** Keeps what it receives, and writes what a test tells it to. */
export class Raw extends Protocol {
  bytes = Buffer.alloc(0);
  lost;

  dataReceived(data) {
    this.bytes = Buffer.concat([this.bytes, data]);
  }

  connectionLost(reason) {
    this.lost = reason;
  }

  get boxes() {
    const parser = new BoxParser();
    parser.push(this.bytes);
    const boxes = [];
    for (let next = parser.next(); next; next = parser.next())
      boxes.push(Object.fromEntries([...next].map(([key, value]) => [key, String(value)])));
    return boxes;
  }
}

/** An AMP client joined in memory to another AMP protocol, or to `peer`. */
export async function connected(peer = undefined) {
  const reactor = new MemoryReactor();
  const { clock, network } = reactor;
  const logs = [];
  const server = peer ?? new AmpProtocol({ clock, log: recordingLogger(logs) });
  network.serve(PEER, () => server);
  const client = await clientFromString(reactor, PEER).connect(() => new AmpProtocol({ clock }));
  return { client, server, clock, network, logs };
}
