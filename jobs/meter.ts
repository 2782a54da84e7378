import { pollModbus } from "pollwright/modbus";

// To try it without a meter: pollwright simulate --map jobs/_meter.csv --listen 127.0.0.1:5021
export default pollModbus({
  endpoint: process.env.METER_ENDPOINT || "tcp:127.0.0.1:5021",
  unit: 1,
  every: "1s",
  prefix: "meter_",
  map: { file: new URL("./_meter.csv", import.meta.url), addresses: "wire" },
});
