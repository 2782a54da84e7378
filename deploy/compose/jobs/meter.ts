import { pollModbus } from "pollwright/modbus";

// Reads `pollwright simulate`. Try `docker compose stop meter`, and watch the dashboards.
export default pollModbus({
  endpoint: process.env.METER || "tcp:127.0.0.1:5020",
  unit: 1,
  every: "1s",
  points: {
    meter_voltage_volts: { table: "input", address: 0, type: "float32" },
    meter_current_amperes: { table: "input", address: 2, type: "float32" },
    meter_power_watts: { table: "input", address: 4, type: "float32" },
  },
});
