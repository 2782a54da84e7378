import { pollSnmp } from "pollwright/snmp";

// To try it without a switch: pollwright snmp simulate
export default pollSnmp({
  endpoint: process.env.SWITCH_ENDPOINT || "udp:127.0.0.1:1161",
  every: "5s",
  profiles: ["system", "interfaces"],
});
