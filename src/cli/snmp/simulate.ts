import { formatAddress } from "../../net/network.ts";
import { isUdp } from "../../net/strings/udp.ts";
import { demoSwitch } from "../../protocols/snmp/agent/demo-switch.ts";
import { SnmpSimulator } from "../../protocols/snmp/agent/simulator.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { print } from "../output.ts";
import { stopRequests } from "../signals.ts";
import { type LoginFlags, loginOf } from "./login.ts";

export interface SimulateFlags extends LoginFlags {
  listen: string;
}

export async function simulate(walk: string | undefined, { listen, ...flags }: SimulateFlags): Promise<void> {
  const agent = new SnmpSimulator({ ...loginOf(flags), walk, values: walk ? {} : demoSwitch() });
  const reactor = createReactor();
  const stopSignal = stopRequests(reactor.clock).first;
  const endpoint = isUdp(listen) ? listen : `udp:${listen.replace(/^\d+$/, "127.0.0.1:$&")}`;
  const port = await agent.listen(reactor, endpoint);
  print(`Simulating an SNMP agent on ${formatAddress(port.getHost())}`);
  await stopSignal;
  await port.stopListening();
}
