import { type Command, Option } from "commander";
import { printable } from "../../base/text.ts";
import { animatePoints } from "../../protocols/modbus/points/animate.ts";
import { describeType } from "../../protocols/modbus/points/plan/read-plan.ts";
import { animateDemoDevice, DEMO_CONTENTS } from "../../protocols/modbus/simulator/demo-device.ts";
import { ModbusSimulator } from "../../protocols/modbus/simulator/simulator.ts";
import { SimulatedInverter, sunSpecContents } from "../../protocols/modbus/sunspec/demo-device.ts";
import { FRAMING_NAMES, type FramingName } from "../../protocols/modbus/wire/framings.ts";
import { formatAddress } from "../../net/network.ts";
import { createReactor } from "../../reactor/system-reactor.ts";
import { addExamples } from "../flags.ts";
import { addMapFlags, type MapFlags, planOfFlags } from "../map-flags.ts";
import { print } from "../output.ts";
import { stopRequests } from "../signals.ts";
import { formatTable } from "../table.ts";

const MOST_LISTED = 50;

interface SimulateFlags extends MapFlags {
  listen: string;
  framing?: FramingName;
  sunspec?: boolean;
}

interface Device {
  readonly simulator: ModbusSimulator;
  /** Table, address, type and meaning. */
  readonly contents: readonly string[][];
  readonly notes: readonly string[];
}

export function addSimulateCommand(program: Command): void {
  const command = program
    .command("simulate")
    .description("Serve a simulated Modbus device to try things on.")
    .option("--listen <endpoint>", "where to serve it", "tcp:5020:interface=127.0.0.1")
    .addOption(new Option("--framing <name>", "default: tcp, or rtu on a serial port").choices(FRAMING_NAMES))
    .addOption(new Option("--sunspec", "play a solar inverter with a battery and a meter").conflicts("map"))
    .action(simulate);
  addMapFlags(command);
  addExamples(
    command,
    "pollwright simulate",
    "pollwright simulate --sunspec",
    "pollwright simulate --map jobs/_meter.csv --addresses wire",
    "pollwright simulate --listen 5021 --framing rtu",
    "pollwright simulate --listen udp:127.0.0.1:5020",
  );
}

async function simulate(flags: SimulateFlags): Promise<void> {
  const { simulator, contents, notes } = deviceFor(flags);
  const reactor = createReactor();
  const stopSignal = stopRequests(reactor.clock).first;
  const port = await simulator.listen(reactor, flags.listen);
  print(`Simulating a Modbus device on ${formatAddress(port.getHost())}`);
  formatTable([["TABLE", "ADDRESS", "TYPE", "HOLDS"], ...contents.slice(0, MOST_LISTED)]).forEach(print);
  if (contents.length > MOST_LISTED) print(`... and ${contents.length - MOST_LISTED} more`);
  notes.map(printable).forEach(print);
  await stopSignal;
  await port.stopListening();
}

function deviceFor(flags: SimulateFlags): Device {
  const { framing } = flags;
  if (flags.sunspec)
    return { simulator: new SimulatedInverter(framing), contents: sunSpecContents(), notes: [] };
  const plan = planOfFlags(flags, "wire");
  const animate = plan ? animatePoints(plan.points) : animateDemoDevice;
  const simulator = new ModbusSimulator({ framing, animate });
  if (!plan) return { simulator, contents: DEMO_CONTENTS, notes: [] };
  const notation = flags.addresses
    ? `These are wire addresses. The map's were read as ${flags.addresses}.`
    : "The map's addresses were read as wire addresses. Add --addresses if they count from 1 or from 40001.";
  return {
    simulator,
    contents: plan.points.map((point) => {
      const { table, address, name, unit } = point;
      return [table, String(address), describeType(point), unit ? `${name}, ${unit}` : name];
    }),
    notes: [...plan.notes, notation],
  };
}
