// SNMP agents with 48 ports, each on a UDP port of its own.
import { createReactor } from "pollwright/reactor";
import { SnmpSimulator } from "pollwright/snmp";
import { demoSwitch } from "../../dist/cli/demo-parts.js";

const reactor = createReactor();
const values = demoSwitch(48);
const listen = (agent) => agent.listen(reactor, "udp:0:interface=127.0.0.1");
const agent = new SnmpSimulator({ values });
const ports = await Promise.all(Array.from({ length: Number(process.env.DEVICES) }, () => listen(agent)));
console.log(JSON.stringify({ ports: ports.map((port) => port.getHost().name.split(":").at(-1)) }));
