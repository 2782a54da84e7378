/** What users may import, and its module below `src`. */
export const ENTRY_POINTS: ReadonlyMap<string, string> = new Map([
  ["pollwright", "index"],
  ["pollwright/driver", "points/index"],
  ["pollwright/modbus", "protocols/modbus/index"],
  ["pollwright/mqtt", "protocols/mqtt/index"],
  ["pollwright/opcua", "protocols/opcua/index"],
  ["pollwright/snmp", "protocols/snmp/index"],
  ["pollwright/outputs", "outputs/index"],
  ["pollwright/rpc", "rpc/index"],
  ["pollwright/reactor", "reactor/index"],
  ["pollwright/testing", "testing/index"],
]);
