import type { SnmpSimulatorOptions } from "./simulator.ts";

/** The values of a switch whose traffic swells and ebbs. Its last port is unplugged, and its third has errors. */
export function demoSwitch(ports = 8): SnmpSimulatorOptions["values"] {
  const values: Record<string, string | number | ((seconds: number) => number)> = {
    sysDescr: "A simulated switch",
    sysName: "demo-switch",
    sysLocation: "Plant room",
    ifNumber: ports,
  };
  for (let port = 1; port <= ports; port++) {
    const isUp = port < ports;
    const total = (perSecond: number) => (seconds: number) =>
      isUp ? Math.floor(perSecond * (seconds + 10 * Math.sin((seconds * port) / (10 * ports)))) : 0;
    const row = {
      ifIndex: port,
      ifDescr: `GigabitEthernet0/${port}`,
      ifName: `Gi0/${port}`,
      ifAlias: port === 1 ? "uplink" : "",
      ifType: "ethernetCsmacd",
      ifHighSpeed: 1000,
      ifAdminStatus: "up",
      ifOperStatus: isUp ? "up" : "down",
      ifHCInOctets: total(4e6 / port),
      ifHCOutOctets: total(9e6 / port),
      ifHCInUcastPkts: total(5000 / port),
      ifHCOutUcastPkts: total(11_000 / port),
      ifInErrors: total(port === 3 ? 0.2 : 0),
      ifOutErrors: 0,
      ifInDiscards: 0,
      ifOutDiscards: 0,
    };
    for (const [column, value] of Object.entries(row)) values[`${column}.${port}`] = value;
  }
  return values;
}
