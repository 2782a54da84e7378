import { modbus } from "pollwright/modbus";

export default process.env.PORTS.split(",").map((port) => ({
  name: `meter-${port}`,
  every: "1s",
  use: { meter: modbus(`tcp:127.0.0.1:${port}`) },
  run: ({ use }) => use.meter.readHoldingRegisters(0, 20),
}));
