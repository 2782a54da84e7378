// What scripts/demo.js needs beyond the public entry points.
export { importUserModule } from "../loader/import-user-module.ts";
export { animatePoints } from "../protocols/modbus/points/animate.ts";
export { planFrom } from "../protocols/modbus/points/plan-options.ts";
export { animateDemoDevice } from "../protocols/modbus/simulator/demo-device.ts";
export { SimulatedInverter } from "../protocols/modbus/sunspec/demo-device.ts";
export { demoSwitch } from "../protocols/snmp/agent/demo-switch.ts";
export { formatAddress } from "../net/network.ts";
