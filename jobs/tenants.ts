import { fleet, type FleetRow } from "pollwright";
import { pollModbus } from "pollwright/modbus";

type Row = FleetRow<"name" | "unit" | "floor">;

// A job for each row of the sheet: sub-meters behind the main meter's gateway. Add a row while `npm start` runs.
export default fleet(new URL("./_tenants.csv", import.meta.url), ({ name, unit, floor }: Row) =>
  pollModbus({
    name: `tenant-${name}`,
    labels: { floor },
    endpoint: process.env.METER_ENDPOINT || "tcp:127.0.0.1:5021",
    unit: Number(unit),
    every: "5s",
    prefix: "tenant_",
    map: { file: new URL("./_meter.csv", import.meta.url), addresses: "wire", only: ["power*", "energy*"] },
  }),
);
