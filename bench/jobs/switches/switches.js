import { pollSnmp } from "pollwright/snmp";

export default process.env.PORTS.split(",").map((port) =>
  pollSnmp({
    name: `switch-${port}`,
    endpoint: `127.0.0.1:${port}`,
    every: process.env.EVERY,
    profiles: ["interfaces"],
  }),
);
